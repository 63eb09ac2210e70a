"""A planted fault of each kind yields its finding, and a healthy run yields none."""

import numpy as np
import pytest

from kalman_tracker.offline.report.analysis import analyse
from kalman_tracker.parameters.settings import Settings
from support import messages
from support.bags import write_ros2
from support.noisy_runs import Source
from support.report_scenes import FAULTS, HEALTHY, LIDAR, Scene, many, quoted_figures, scaled

SHORT = Scene({"lidar": LIDAR}, periods=100)


def headlines(result):
    return [finding.headline for finding in result.findings]


def kinds(result):
    return {finding.kind for finding in result.findings}


@pytest.mark.parametrize(
    ("title", "seed"),
    [*((title, 0) for title in HEALTHY), *(("one target, short", seed) for seed in (1, 2, 3))],
)
def test_a_healthy_run_has_no_finding(tmp_path, title, seed):
    result = HEALTHY[title].analyse(tmp_path, seed, truth=True)
    assert headlines(result) == result.notes == []


@pytest.mark.parametrize("title", FAULTS)
def test_a_planted_fault_is_found_measured_and_blamed_on_nothing_else(tmp_path, title):
    scene, kind, subject, true = FAULTS[title]
    result = scene.analyse(tmp_path)
    figures = quoted_figures(result.findings, kind, subject)
    assert figures
    assert figures == pytest.approx([true] * len(figures), rel=0.2)
    assert kinds(result) - {"rejections"} == {kind} - {"rejections"} | ({title} & {"outliers"})
    words = {
        "range noisier": "radar: range is 3.0 times noisier than R says",
        "far noisier": "% of its detections of targets are rejected",
        "y quieter": "lidar: y is",
        "Q too small": "Successive innovations correlate by +",
        "Q too large": "Successive innovations correlate by -",
        "range biased": "radar: range reads 0.",
        "far biased": "camera: x reads 4.0 too low",
        "stamps lag": "sensors.lidar.time_offset to -0.0",
        "outliers": "detections are rejected",
    }
    assert words[title] in " ".join(f"{f.headline} {f.detail}" for f in result.findings)
    assert len(figures) == (2 if title == "far noisier" else 1)


def test_one_number_for_R_is_still_judged_field_by_field(tmp_path):
    scene = many({"lidar": scaled(LIDAR, 1, 2)}, settings=[("sensors.lidar.R", 0.04)], periods=60)
    [finding] = [f for f in scene.analyse(tmp_path).findings if f.kind != "rejections"]
    assert finding.claim.startswith(("y is 1.9 times", "y is 2.0 times", "y is 2.1 times"))


def test_a_bias_that_only_the_truth_shows_is_overconfidence(tmp_path):
    scene = many({"lidar": LIDAR}, bias=("lidar", "x", 0.5), periods=60)
    [finding] = scene.analyse(tmp_path, truth=True).findings
    assert (finding.kind, finding.claim[-4:]) == ("overconfident", "in x")
    assert float(finding.detail.split("x is off by ")[1][:4]) == pytest.approx(0.5, abs=0.04)


def test_noise_that_drops_for_a_while_is_placed_in_time(tmp_path):
    source = Source(lambda time: 0.004 if 10 <= time < 12.5 else 0.04)
    [finding] = many({"lidar": source}, periods=200, targets=4).analyse(tmp_path).findings
    assert finding.kind == "smaller"
    assert "smaller than the filter expects between 10 s and 1" in finding.claim


def test_invalid_rows_and_a_silent_sensor(tmp_path):
    path, _ = SHORT.write(tmp_path)
    path.write_text(path.read_text() + "20,lidar,nan,1\n21,lidar,inf,1\n")
    values = SHORT.values() | {"sensors.other": {"fields": "x y", "R": 1.0}}
    assert headlines(analyse(path, Settings.from_values(values))) == [
        "lidar: 2 of 102 detections are invalid",
        "other: the recording has no scan of it",
    ]


def from_bag(folder, delay, variance=None, spoil=lambda records: None):
    """One target on a topic; with a variance, the messages state their own covariance."""
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    records = []
    for scan in SHORT._replace(periods=200).run(0).scans:
        place, stamp = (scan.columns["x"][0], scan.columns["y"][0]), scan.stamp + 10**12
        data = messages.pose_with_covariance(stamp, place, covariance=np.full(6, variance or 0.0))
        records.append(("/pose", kind, stamp + round(delay * 1e9), data))
    spoil(records)
    values = SHORT.values() | {"sensors.lidar.topic": "/pose"}
    if variance:
        values |= {"sensors.lidar.covariance": "message", "sensors.lidar.R": None}
    return analyse(write_ros2(folder / "bag", records), Settings.from_values(values))


@pytest.mark.parametrize(
    ("delay", "expected"),
    [
        (0.05, []),
        (0.3, ["lidar: messages arrive 300 ms after their stamps"]),
        (-0.1, ["lidar: messages arrive 100 ms before their stamps"]),
        (1e9, []),  # simulated stamps, recorded by the wall clock
    ],
)
def test_delay(tmp_path, delay, expected):
    assert headlines(from_bag(tmp_path, delay)) == expected


def test_late_and_unreadable_messages(tmp_path):
    def spoil(records):
        for index in (60, 90, 120):
            records[index] = (*records[index][:3], records[index - 20][3])
        records[150] = (*records[150][:3], records[150][3][:20])

    assert headlines(from_bag(tmp_path, 0.01, spoil=spoil)) == [
        "lidar: of 200 messages, 1 unreadable and 3 too late"
    ]


def test_the_messages_own_covariance_is_judged(tmp_path):
    assert headlines(from_bag(tmp_path / "true", 0.01, variance=0.04)) == []
    result = from_bag(tmp_path / "false", 0.01, variance=0.04 / 9)
    assert quoted_figures(result.findings, "noisier", "lidar") == pytest.approx([3, 3], rel=0.2)
    assert "noisier than the messages' covariance says" in headlines(result)[0]
