"""Clocks that start late, pause, loop and disagree."""

import numpy as np
import pytest

from support import messages
from support.rig import START, Rig, mount_message, ns, robot_message, seen_from_robot, sensor
from support.viewer import Viewer

TWO = sensor("lidar") | sensor("radar")
WALL = 1.7e9

MARKERS = "~/markers"


def drive(rig, steps, names=("lidar",), offsets=None):
    """A target at 1 m/s, seen at 10 Hz, while the node's clock runs."""
    for step in steps:
        rig.now += 0.1 if rig.now else 0.0
        for name in names:
            stamp = START + (step + 1) / 10 + (offsets or {}).get(name, 0.0)
            rig.see(name, stamp, (step / 10, 0))
        rig.tick()


def numbers(published):
    return [
        (t.stamp_ns, t.ids.tolist(), t.means.tolist(), t.covariances.tolist()) for t in published
    ]


def markers_left(rig):
    """The namespaces that RViz would still show."""
    viewer = Viewer()
    viewer.receive(data for topic, data in rig.sent if topic == MARKERS)
    return {namespace for namespace, _ in viewer.shown}


def test_a_sensor_200_ms_late_gives_the_state_of_in_order_delivery():
    rng = np.random.default_rng(0)
    scans = [
        (("lidar", "radar")[i % 2], i / 20, rng.normal([(i / 20, 0), (2 - i / 20, 0.5)], 0.05))
        for i in range(40)
    ]
    rigs = []
    for lag in (0.0, 0.2):
        rigs.append(rig := Rig(TWO))
        for name, t, seen in sorted(scans, key=lambda s: s[1] + lag * (s[0] == "radar")):
            rig.now = START + t + lag * (name == "radar")
            assert len(rig.see(name, START + t, *seen)) == 1  # nobody is kept waiting
    prompt, late = (rig.published[-1] for rig in rigs)
    assert late.ids.tolist() == [1, 2] and late.means == pytest.approx(prompt.means, abs=1e-12)
    assert rig.stamps_never_go_back()
    assert rig.status("radar").values["delay"] == "0.200"


@pytest.mark.parametrize("clock", [START, WALL])
def test_a_burst_older_than_the_window_is_counted_and_is_no_loop(clock):
    rig = Rig(now=clock)
    drive(rig, range(50))
    for step in range(5):
        assert not rig.see("lidar", START + 3 + step / 10, (0, 0))
    drive(rig, range(50, 52))
    assert rig.count("late") == 5 and "timing.window" in rig.status().message
    assert rig.published[-1].ids.tolist() == [1] and rig.steps[-1].epoch == 0


@pytest.mark.parametrize("clock", [START, WALL, 0.0])
@pytest.mark.parametrize("names", [("lidar",), ("lidar", "radar")])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("wild", [0.0, 1.0, START - 30, START + 30, WALL + 1e8])
def test_one_wild_stamp_changes_nothing(clock, names, place, wild):
    clean, rig = Rig(TWO, now=clock), Rig(TWO, now=clock)
    drive(clean, range(5), names)
    drive(rig, range(place), names)
    rig.see("lidar", wild, (50, 50))
    drive(rig, range(place, 5), names)
    assert len(clean.published) == 5 * len(names)
    assert numbers(rig.published) == numbers(clean.published)
    assert rig.count("late") + rig.count("early") == 1


def test_a_wild_stamp_of_the_nodes_own_clock_does_not_stop_a_bag():
    rig = Rig(now=WALL)
    drive(rig, range(10))
    rig.see("lidar", rig.now, (50, 50))
    drive(rig, range(10, 20))
    assert len(rig.steps) == 20 and rig.steps[-1].epoch == 0


@pytest.mark.parametrize("clock", [START, WALL])
def test_a_wild_first_stamp_that_was_believed_is_overruled(clock):
    rig = Rig(now=clock - 6)
    rig.see("lidar", WALL + 1e8, (50, 50))
    rig.wait(6)
    assert len(rig.steps) == 1
    drive(rig, range(10))
    assert len(rig.steps) == 11 and rig.published[-1].ids.tolist() == [1]


def test_a_slow_sensors_first_stamp_in_the_future_does_not_make_the_output_go_back():
    rig = Rig(targets="single")
    rig.see("lidar", START + 1e6, (50, 50))
    for _ in range(3):
        rig.wait(2)
        rig.see("lidar", rig.now, (0, 0))
    assert rig.stamps_never_go_back() and rig.count("early") == 1


@pytest.mark.parametrize("clock", [START, WALL])
@pytest.mark.parametrize("names", [("lidar",), ("lidar", "radar")])
@pytest.mark.parametrize("ahead", [0.6, 0.95])
def test_a_stamp_that_is_wild_by_less_than_a_second_changes_nothing(clock, names, ahead):
    clean, rig = Rig(TWO, now=clock), Rig(TWO, now=clock)
    drive(clean, range(20), names)
    drive(rig, range(5), names)
    rig.see("lidar", START + 0.5 + ahead, (50, 50))
    drive(rig, range(5, 20), names)
    assert numbers(rig.published) == numbers(clean.published) and rig.count("early") == 1


@pytest.mark.parametrize("clock", [START, WALL])
def test_stamps_that_all_leap_by_less_than_a_second_are_all_tracked(clock):
    rig = Rig(TWO, now=clock)
    drive(rig, [*range(5), *range(12, 20)], TWO)
    assert len(rig.steps) == 26 and not any(step.outcome.late for step in rig.steps)


def test_a_message_that_waits_for_its_time_is_tracked_at_the_end_of_a_recording():
    rig = Rig()
    drive(rig, range(5))
    assert not rig.see("lidar", rig.now + 0.8, (0, 0))
    assert len(list(rig.pipeline.finish())) == 1


@pytest.mark.parametrize("names", [("lidar", "radar"), ("radar", "lidar")])
@pytest.mark.parametrize("offset", [0.7, -1.5])
def test_a_sensor_on_time_is_not_shut_out_by_one_that_is_a_little_off(names, offset):
    rig = Rig(TWO)
    drive(rig, range(10), names[:1], {"radar": offset})
    drive(rig, range(10, 80), names, {"radar": offset})
    assert rig.count("late") + rig.count("early") <= 2 and "dropped" not in rig.status().message
    assert f"sensors.radar.time_offset to {-offset:.3f}" in rig.status("radar").message
    assert rig.stamps_never_go_back()


def test_a_wild_first_stamp_is_not_believed_at_once_under_a_paused_clock():
    rig = Rig()
    for _ in range(10):
        rig.tick()
    assert not rig.see("lidar", 2e9, (50, 50))
    drive(rig, range(5))
    assert len(rig.steps) == 5 and rig.stamps_never_go_back()


def test_a_lone_message_is_tracked_even_if_the_clock_stands_still():
    rig = Rig(now=5.0, targets="single")
    rig.see("lidar", START, (1, 2))
    for _ in range(6):
        rig.tick()
    assert len(rig.published[0]) == 1


@pytest.mark.parametrize("speed", [1, 20])
@pytest.mark.parametrize("period", [0.1, 2.0])
def test_a_bag_without_simulated_time_is_tracked_at_any_speed(speed, period):
    rig = Rig(now=WALL, targets="single")
    for step in range(20):
        rig.now = WALL + step * period / speed
        rig.see("lidar", START + step * period, (0, 0))
    assert len(rig.steps) == 20 and rig.published[-1].ids.tolist() == [1]
    assert "use_sim_time" in rig.status().message


@pytest.mark.parametrize("period", [8.0, 30.0, 600.0])
@pytest.mark.parametrize("pause", [0.001, 0.7])
def test_a_very_slow_sensor_is_tracked_in_fast_playback(period, pause):
    rig = Rig(now=WALL, targets="single")
    stamps = [START + step * period * (1 + step % 2 / 100) for step in range(8)]
    for stamp in stamps:
        rig.see("lidar", stamp, (0, 0))
        rig.now += pause
        rig.tick()
    assert [step.scan.stamp for step in rig.steps] == list(map(ns, stamps))
    assert rig.count("late") == rig.count("early") == 0


def test_a_jump_ahead_is_believed_once_a_second_message_follows():
    rig = Rig(now=WALL)
    drive(rig, range(10))
    drive(rig, range(1000, 1010))
    assert len(rig.steps) == 20 and rig.count("early") == 0
    assert rig.published[-1].ids.tolist() == [2] and rig.stamps_never_go_back()


def test_a_lone_message_after_a_gap_is_believed_if_nothing_contradicts_it():
    rig = Rig(now=WALL)
    drive(rig, range(10))
    assert not rig.see("lidar", START + 61, (0, 0))
    rig.wait(1.5)
    assert rig.steps[-1].scan.stamp == ns(START + 61) and rig.count("early") == 0


def test_a_message_may_come_before_the_clock_that_jumps_to_it():
    rig = Rig()
    drive(rig, range(10))
    assert not rig.see("lidar", START + 500, (0, 0))
    rig.now = START + 500
    assert len(rig.process()) == 1


def test_a_clock_that_starts_late_and_pauses():
    rig = Rig(now=0.0, output={"rate": 10.0})
    drive(rig, range(10))
    assert "/clock has not started" in rig.status().message
    rig.now = START + 1
    drive(rig, range(10, 20))
    published = len(rig.published)
    for _ in range(100):
        rig.tick()
    assert len(rig.published) == published and "No message" not in rig.status().message
    drive(rig, range(20, 30))
    rig.wait(0.5)
    assert rig.published[-1].stamp == pytest.approx(START + 3.5)
    assert rig.published[-1].means[0] == pytest.approx([3.4, 0, 1, 0], abs=0.01)
    assert rig.stamps_never_go_back() and len(rig.steps) == 30


@pytest.mark.parametrize("rate", [0.0, 10.0])
def test_a_bag_paused_without_simulated_time_goes_on_where_it_stopped(rate):
    rig = Rig(now=WALL, output={"rate": rate})
    drive(rig, range(20))
    rig.wait(30)
    assert not len(rig.published[-1])
    drive(rig, range(20, 40))
    assert rig.published[-1].stamp == pytest.approx(START + 4) and rig.stamps_never_go_back()
    assert rig.published[-1].ids.tolist() == [1]


def play_bag(rig, steps, clock):
    """One pass. `clock` gives the node's time at each step."""
    for step in range(steps):
        rig.now, seconds = clock(step), step / 10
        rig.send("/tf", robot_message(ns(START + seconds), seconds))
        seen, _ = seen_from_robot(seconds, np.array([6.0, 3.0]))
        rig.see("lidar", START + seconds, seen, frame="laser")
        if step % 4 == 1:
            rig.see("radar", START + seconds, (6, 3), (-4, seconds), frame="odom")
        rig.tick()


@pytest.mark.parametrize("steps", [12, 40])
@pytest.mark.parametrize(
    "clock",
    [
        lambda k, step, steps: START + step / 10,
        lambda k, step, steps: START + (steps if k and step < 4 else step) / 10,  # /clock lags
        lambda k, step, steps: WALL + (k * steps + step) / 10,  # no simulated time
        lambda k, step, steps: WALL + step / 10,  # /clock is the recorder's wall time
        lambda k, step, steps: 0.0,
    ],
)
def test_every_pass_of_a_looping_bag_equals_the_first(steps, clock):
    rig, passes = Rig(TWO, frame="odom"), []
    rig.now = clock(0, 0, steps)
    rig.send("/tf_static", mount_message())  # once only
    for k in range(3):
        play_bag(rig, steps, lambda step, k=k: clock(k, step, steps))
        passes.append(numbers(rig.published))
        rig.published.clear()
    assert len(passes[0]) == steps + len(range(1, steps, 4)) and passes[0][-1][1] == [1, 2]
    assert passes[1] == passes[0] and passes[2] == passes[0]
    assert rig.steps[-1].epoch == 2 and rig.count("late") == 0


def test_a_loop_forgets_markers_and_moving_frames():
    rig = Rig(TWO, frame="odom")
    rig.wanted = [MARKERS]
    rig.send("/tf_static", mount_message())
    play_bag(rig, 30, lambda step: START + step / 10)
    assert markers_left(rig)
    rig.now = START
    assert not rig.see("lidar", START, (1, 1), frame="laser")
    rig.wait(1)
    assert markers_left(rig) == {"detections"} and not len(rig.published[-1])
    assert rig.count("missing_transform") == 1


def test_a_seek_back_into_a_bag_starts_again_from_there():
    rig = Rig(now=WALL)
    drive(rig, range(100))
    drive(rig, range(30, 60))
    again = [step.scan.stamp for step in rig.steps if step.epoch == 1]
    assert again == [ns(START + (step + 1) / 10) for step in range(30, 60)]


@pytest.mark.parametrize("names", [("lidar", "radar"), ("radar", "lidar")])
@pytest.mark.parametrize("offset", [-500.0, 37.0])
def test_a_sensor_on_another_clock_is_told_its_offset(names, offset):
    rig = Rig(TWO)
    drive(rig, range(70), names, {"radar": offset})
    status = rig.status("radar")
    assert status.level == 2 and f"sensors.radar.time_offset to {-offset:.3f}" in status.message
    assert [step.scan.sensor for step in rig.steps] == ["lidar"] * 70

    rig.pipeline.retune(rig.pipeline.settings.changed({"sensors.radar.time_offset": -offset}))
    drive(rig, range(70, 140), names, {"radar": offset})
    assert rig.count("accepted", "radar") == 70 and "dropped" not in rig.status("radar").message
    assert rig.published[-1].ids.tolist() == [1]


def test_the_nodes_own_clock_wins_over_one_that_came_first_and_keeps_it():
    rig = Rig(TWO)
    drive(rig, range(10), ["radar"], {"radar": 37.0})
    drive(rig, range(10, 20), ["radar", "lidar"], {"radar": 37.0})
    drive(rig, range(20, 120), ["radar"], {"radar": 37.0})
    assert [step.scan.sensor for step in rig.steps if step.epoch] == ["lidar"] * 10


def test_zero_stamps_are_named_and_arrival_cures_them():
    rig = Rig(sensor("lidar") | sensor("radar", stamp="arrival"))
    for _ in range(10):
        rig.now += 0.1
        for name in TWO:
            rig.see(name, 0, (1, 1))
    assert "Stamps are zero, 1001.000 s behind" in rig.status().message
    assert "sensors.lidar.stamp to arrival" in rig.status().message
    assert [step.scan.stamp for step in rig.steps] == [ns(START + i / 10) for i in range(1, 11)]


def test_a_lone_sensor_with_zero_stamps_is_told_so_and_may_mend():
    rig = Rig()
    for _ in range(10):
        rig.see("lidar", 0, (1, 1))
        rig.wait(0.1)
    assert "Stamps are zero, 1001.000 s behind" in rig.status().message
    rig.steps.clear()
    drive(rig, range(10, 20))
    assert len(rig.steps) == 10 and len(rig.published[-1]) == 1


def test_simulated_time_may_start_at_zero():
    rig = Rig(now=0.0)
    for step in range(5):
        rig.now = step / 10
        rig.see("lidar", rig.now, (0, 0))
    assert len(rig.steps) == 5


def test_stamps_on_arrival_do_not_hide_a_loop():
    rig = Rig(sensor("lidar") | sensor("radar", stamp="arrival"), now=WALL)
    for _ in range(2):
        drive(rig, range(20), ("lidar", "radar"))
    again = [step for step in rig.steps if step.epoch == rig.steps[-1].epoch]
    assert sum(step.scan.sensor == "lidar" for step in again) == 20 and rig.count("late") == 0


def test_control_without_a_header_is_stamped_on_the_sensors_clock():
    control = {"topic": "/cmd", "type": "geometry_msgs/Twist", "fields": "vx"}
    motion = {"state": "x y", "F": 1, "G": "dt; 0", "Q": 0.01}
    rig = Rig(now=WALL, control=control, motion=motion)
    rig.send("/cmd", messages.twist((1, 0, 0)))
    drive(rig, range(5))
    rig.now += 0.05
    [step] = rig.send("/cmd", messages.twist((1, 0, 0)))
    assert step.scan.sensor == "control" and step.scan.stamp / 1e9 == pytest.approx(START + 0.55)


@pytest.mark.parametrize("clock", [START, WALL])
@pytest.mark.parametrize("output", [{}, {"rate": 5.0}, {"markers": {"rate": 0.05}}])
@pytest.mark.parametrize("targets", ["single", "multiple"])
def test_a_minute_of_silence_takes_tracks_and_markers_away(clock, output, targets):
    rig = Rig(now=clock, output=output, targets=targets, tracks={"confirm_hits": 1})
    rig.wanted = [MARKERS]
    drive(rig, range(10))
    assert markers_left(rig)
    rig.wait(60)
    assert not len(rig.published[-1]) and not markers_left(rig)
    drive(rig, range(610, 620))
    assert rig.published[-1].means == pytest.approx(np.array([[61.9, 0, 1, 0]]), abs=0.11)
    assert all(
        np.isfinite(t.means).all() and np.isfinite(t.covariances).all() for t in rig.published
    )
    assert rig.stamps_never_go_back()
