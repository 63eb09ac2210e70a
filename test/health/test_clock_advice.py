"""Advice on clocks is true of the clock that the node has, and does not flood the log."""

from support.rig import START, Rig

RECORDER = 1.7e9


def play(rig, first_stamp, seconds):
    for step in range(seconds * 10):
        rig.see("lidar", first_stamp + step / 10, (0, 0))
        rig.wait(0.1)


def test_a_simulation_recorded_without_its_clock_is_explained_once():
    rig = Rig(now=RECORDER)
    rig.pipeline.use_sim_time = True
    play(rig, START, 35)
    [warning] = rig.warnings
    assert "recorded without its /clock" in warning and "use_sim_time" not in warning
    assert "recorded without its /clock" in rig.status().message and len(rig.published[-1]) == 1


def test_under_simulated_time_a_source_on_the_wall_clock_is_blamed():
    rig = Rig()
    rig.pipeline.use_sim_time = True
    play(rig, RECORDER, 3)
    assert "ahead of /clock. See that their source follows /clock" in rig.status().message


def test_a_clock_that_jumps_does_not_open_the_throttle():
    rig = Rig()
    for step in range(100):
        rig.now, rig.steady = (START, RECORDER)[step % 2] + step / 10, step / 10
        rig.send("/lidar", b"garbled")
        rig.status()
    assert len([text for text in rig.warnings if "could not be read" in text]) == 1


def test_nothing_is_repeated_while_the_clock_stands_after_a_bag():
    rig = Rig()
    rig.send("/lidar", b"garbled")
    for rig.steady in range(60):
        assert "could not be read" in rig.status().message
    assert len(rig.warnings) == 1
