"""What each input's status says, and what it advises."""

import numpy as np
import pytest
from scipy import stats

from support import messages
from support.rig import START, Rig, ns, sensor

NOW = ns(START)
STILL = {"model": "constant_position", "noise": 0.0}


def watch(rig, sigma, count=200, seed=0):
    """A target at rest, seen at 50 Hz."""
    for seen in np.random.default_rng(seed).normal(0, sigma, (count, 2)):
        rig.now += 0.02
        rig.see("lidar", rig.now - 0.03, seen)
        rig.tick()


def test_a_healthy_sensor_is_ok_and_shows_its_figures():
    rig = Rig(sensor("lidar", gate=1.0), motion=STILL, targets="single")
    watch(rig, 0.1)
    data = rig.pipeline.diagnostics(ns(rig.now), name="tracker")
    [status] = messages.decode("diagnostic_msgs/DiagnosticArray", data)["status"]
    values = {pair["key"]: pair["value"] for pair in status["values"]}
    nis = np.concatenate([step.outcome.matches.nis for step in rig.steps])
    bounds = stats.chi2.interval(0.95, 2 * len(nis))
    assert (status["name"], status["level"], status["message"]) == ("tracker: lidar", 0, "OK")
    assert (values["rate"], values["delay"], values["accepted"]) == ("50.00", "0.030", "199")
    figures = [float(values[key]) for key in ("mean_nis", "nis_low", "nis_high")]
    assert figures == pytest.approx([nis.mean(), *np.divide(bounds, len(nis))], abs=1e-3)
    assert not rig.warnings


@pytest.mark.parametrize(
    ("sigma", "level", "advice"),
    [
        (0.16, 1, "raise sensors.lidar.R"),
        (0.05, 0, "lower sensors.lidar.R"),  # only a note: errors that persist look the same
        (30, 1, "fit no track"),
    ],
)
def test_a_wrong_R_gets_advice(sigma, level, advice):
    rig = Rig(motion=STILL)
    watch(rig, sigma)
    assert rig.status().level == level and advice in rig.status().message


@pytest.mark.parametrize(("sigma", "is_warned"), [(0.1 * 2**0.5, False), (0.4, True)])
def test_heavy_tails_leave_room_for_their_own_variance(sigma, is_warned):
    rig = Rig(sensor("lidar", gate=1.0), motion=STILL, filter={"degrees_of_freedom": 4.0})
    watch(rig, sigma)
    assert ("raise sensors.lidar.R" in rig.status().message) == is_warned


def test_a_tight_gate_is_not_mistaken_for_a_large_R():
    rig = Rig(
        sensor("lidar", gate=0.8, starts_tracks=False),
        targets="single",
        motion=STILL | {"x0": "0 0", "P0": 1e-6},
    )
    watch(rig, 0.1)
    values = rig.status().values
    assert float(values["nis_low"]) < float(values["mean_nis"]) < float(values["nis_high"]) < 1.6


def test_adaptive_noise_is_shown():
    rig = Rig(sensor("lidar", adaptive_noise=True, gate=1.0), motion=STILL, targets="single")
    watch(rig, 0.3)
    shown = float(rig.status().values["noise_scale"])
    assert shown > 3 and shown == pytest.approx(rig.steps[-1].outcome.noise_scale, rel=0.01)


def test_silence_is_named_and_forgiven():
    rig = Rig(sensor("lidar", gate=1.0), motion=STILL, targets="single")
    rig.pipeline.report_publishers("/lidar", [])
    assert "No message on /lidar yet: it has no publisher" in rig.status().message
    watch(rig, 0.1, 10)
    rig.wait(8)
    assert "No message on /lidar for 8 s" in rig.status().message
    assert rig.status().values["rate"] == "0.00"
    watch(rig, 0.1, 10)
    assert rig.status().level == 0


def test_type_and_qos_mismatches_are_named():
    rig = Rig(sensor("lidar", qos={"reliability": "reliable"}))
    rig.pipeline.report_publishers("/lidar", ["geometry_msgs/msg/PoseStamped"])
    status = rig.status()
    assert status.level == 2 and "PoseStamped, but sensors.lidar.type" in status.message
    rig.pipeline.report_publishers("/lidar", ["geometry_msgs/msg/PoseArray"], "reliability")
    status = rig.status()
    assert status.level == 2 and "QoS (reliability): sensors.lidar.qos" in status.message


def test_warnings_are_throttled_and_end_with_their_cause():
    rig = Rig()
    for _ in range(250):
        rig.send("/lidar", b"\0\1\0\0junk")
        rig.wait(0.1)
    assert rig.count("unreadable") == 250 and len(rig.warnings) == 3
    for _ in range(70):
        rig.see("lidar", rig.now)
        rig.wait(0.1)
    assert rig.status().level == 0 and rig.count("unreadable") == 250


def test_the_track_limit_and_a_prohibitive_score_are_named():
    boxes = sensor("boxes", "vision_msgs/Detection3DArray", min_score=0.9)
    rig, places = Rig(sensor("lidar") | boxes, limits={"tracks": 3}), [(i, 0) for i in range(20)]
    rig.see("lidar", START, *places)
    rig.send("/boxes", messages.detections_3d(NOW, places, scores=[0.5] * 20))
    assert "raise limits.tracks" in rig.status().message
    assert "lower sensors.boxes.min_score" in rig.status("boxes").message


def test_a_stamp_that_is_set_only_once_is_named():
    rig = Rig()
    for _ in range(70):
        rig.see("lidar", START, (0, 0))
        rig.wait(0.1)
    assert rig.status().message.startswith("The stamp does not change")


@pytest.mark.parametrize(("timeout", "is_told"), [(1.5, True), (3.0, False)])
def test_a_sensor_too_slow_to_confirm_a_track_is_told_so(timeout, is_told):
    rig = Rig(tracks={"tentative_timeout": timeout})
    for step in range(6):
        rig.see("lidar", rig.now, (step, 0))
        rig.wait(2)
    assert ("raise tracks.tentative_timeout" in rig.status().message) == is_told
    assert any(map(len, rig.published)) != is_told


def test_a_stamp_that_stands_still_is_blamed_on_nothing_else():
    rig, rng = Rig(), np.random.default_rng(0)
    for step in range(60):
        rig.see("lidar", START, *rng.normal([(step / 7, 5 * i) for i in range(20)], 0.1))
        rig.wait(0.1)
    [warning] = rig.warnings
    assert "The stamp does not change" in warning


def test_one_late_message_is_no_reason_to_shift_a_clock():
    rig = Rig(motion=STILL)
    watch(rig, 0.1, 50)
    rig.see("lidar", rig.now - 0.8, (0, 0))
    rig.wait(0.2)
    message = rig.status().message
    assert "dropped: 1 of 51" in message and "timing.window" in message
    assert "time_offset" not in message


def test_messages_of_one_target_each_may_share_a_stamp():
    rig, rng = Rig(sensor("lidar", "geometry_msgs/PoseStamped")), np.random.default_rng(0)
    for _ in range(4):
        for place in rng.normal([(5 * i, 0) for i in range(120)], 0.1):
            rig.send("/lidar", messages.pose_stamped(ns(rig.now), place))
        rig.wait(0.3)
    assert rig.status().level == 0 and not rig.warnings


def test_the_status_of_two_sensors_that_disagree_says_so_until_they_agree():
    rig = Rig(sensor("lidar") | sensor("camera"), motion=STILL, targets="single")
    rng = np.random.default_rng(0)

    def status_after(offset):
        for _ in range(30):
            for name, y in (("lidar", 0), ("camera", offset)):
                rig.see(name, rig.now, rng.normal((0, y), 0.1))
                rig.wait(0.1)
        return rig.status("camera")

    assert status_after(0).level == 0
    status = status_after(3)
    assert status.level == 1 and "It disagrees with lidar" in status.message
    assert rig.status("lidar").level == 0 and status_after(0).level == 0


def test_a_class_that_comes_late_is_named_and_forgotten_once_it_has_gone():
    rig = Rig(sensor("lidar", "vision_msgs/Detection3DArray", start_score=0.5, gate=0.9999))

    def message_after(scans, dogs):
        for _ in range(scans):
            places, scores = [(0, 5 * i) for i in range(1 + dogs)], [0.9] + [0.3] * dogs
            labels = {"scores": scores, "classes": ["person"] + ["dog"] * dogs}
            rig.send("/lidar", messages.detections_3d(ns(rig.now), places, **labels))
            rig.wait(0.1)
        return rig.status().message

    assert message_after(100, 0).startswith("OK")
    assert "None of its 120 'dog' detections" in message_after(30, 4)
    assert message_after(60, 0).startswith("OK")


def test_a_sensor_that_starts_no_tracks_is_not_blamed_for_an_empty_scene():
    rig = Rig(sensor("lidar") | sensor("radar", starts_tracks=False))
    for place in np.random.default_rng(0).uniform(0, 50, (40, 2)):
        rig.see("lidar", rig.now)
        rig.see("radar", rig.now, place)
        rig.wait(0.1)
    assert rig.status("radar").message == "OK" and not rig.warnings


def test_a_sensor_that_stops_fitting_after_a_good_start_is_named():
    rig = Rig(motion=STILL)
    watch(rig, 0.1, 50)
    assert rig.status().level == 0
    watch(rig, 1000, 350)
    assert "fit no track" in rig.status().message
