"""What a detector's scores mean is learned from the tracks that last."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from kalman_tracker.tracking.learning import calibration
from kalman_tracker.tracking.scores import Scale, ScoreRange
from support.learning_scenes import among_clutter, feed, grid, learner
from support.trackers import scan

# Half a sigma off the boundary, 19% of single detections are misjudged, against the best 16%.
NEAR = 0.5


def neutral(engine, label=""):
    return logit(engine.learned("lidar")[label]["neutral_score"])


def counts(outputs):
    """Of the true and of the false tracks in the last third, per scan."""
    last = outputs[-len(outputs) // 3 :]
    true, false = (np.mean([(side * (t["y"] - 50) > 0).sum() for t in last]) for side in (-1, 1))
    return true, false


@pytest.mark.parametrize("boundary", [-2.5, 0.0, 3.0])
@pytest.mark.parametrize(("rate", "scans"), [(1, 100), (10, 200), (60, 600)])
def test_the_neutral_score_is_where_true_and_false_are_equally_likely(boundary, rate, scans):
    engine = learner()
    true, false = counts(feed(engine, among_clutter(0, boundary, rate, scans)))
    assert neutral(engine) == pytest.approx(boundary, abs=NEAR)
    assert true > 9.5 and false < 0.5


def test_a_detector_that_misses_at_random_is_not_taken_for_clutter():
    engine = learner({"sensors.lidar.detection_probability": 0.7})
    true, false = counts(feed(engine, among_clutter(1, 1.0, 30, 450, detected=0.7)))
    assert neutral(engine) == pytest.approx(1.0, abs=NEAR)
    assert true > 0.7 * 10 and false < 0.5


def test_each_class_has_its_own_and_its_spellings_share_it():
    engine, spellings = learner(), ["Traffic Cone", "traffic_cone", "TRAFFIC-CONE"]
    both = zip(among_clutter(2, -1.5, scans=200), among_clutter(3, 2.0, scans=200), strict=True)
    for step, ((stamp, cones, low), (_, yaks, high)) in enumerate(both):
        labels = np.repeat([spellings[step % 3], "yak"], 20).astype(object)
        places, scores = np.vstack([cones, yaks + 25]), np.r_[low, high]
        engine.process(scan("lidar", stamp, places, scores=scores, classes=labels))
    assert set(engine.learned("lidar")) == {"Traffic Cone", "yak"}
    assert neutral(engine, "Traffic Cone") == pytest.approx(-1.5, abs=NEAR)
    assert neutral(engine, "yak") == pytest.approx(2.0, abs=NEAR)


def test_labels_that_never_repeat_take_bounded_room_and_are_still_tracked():
    engine = learner()
    for step in range(40):
        labels = np.array([f"thing {step} {i}" for i in range(10)], object)
        scores = np.linspace(0.8, 0.9, 10)
        engine.process(scan("lidar", step / 10, grid(10), scores=scores, classes=labels))
    assert len(engine.learned("lidar")) <= 128
    assert engine.tracks().ids.tolist() == list(range(1, 11))


@pytest.mark.parametrize(
    ("written", "scale"), [(lambda p: 100 * p, Scale.PERCENT), (logit, Scale.LOGIT)]
)
def test_percent_and_logits_give_the_tracks_of_probabilities(written, scale):
    rows, changes = list(among_clutter(4, 0.5, scans=40)), {"sensors.lidar.score_noise": 0.3}
    engine = learner(changes)
    found = feed(engine, [(stamp, places, written(scores)) for stamp, places, scores in rows])
    assert engine.score_scale("lidar") is scale
    for own, plain in zip(found, feed(learner(changes), rows), strict=True):
        assert own.ids.tolist() == plain.ids.tolist()
        np.testing.assert_allclose(own.means, plain.means, atol=1e-9)
        np.testing.assert_allclose(own.scores, plain.scores)
    assert len(own) >= 9


@pytest.mark.parametrize("score", [None, 0.0, 1.0, -1.0, 100.0])
def test_scores_that_never_vary_leave_it_to_the_hits(score):
    rows = [
        (stamp, places, None if score is None else np.full(len(places), score))
        for stamp, places, _ in among_clutter(5, 0.0, scans=30)
    ]
    outputs = feed(learner(), rows)
    assert [len(tracks) for tracks in outputs] == [0] + [10] * 29
    assert counts(outputs) == (10, 0)


def test_scores_of_only_0_and_1_are_told_apart():
    rows = [
        (t, places, np.repeat([1.0, 0.0], 10)) for t, places, _ in among_clutter(6, 0, scans=30)
    ]
    assert [len(tracks) for tracks in feed(learner(), rows)] == [10] * 30


def test_a_stray_score_does_not_change_the_scale():
    seen = ScoreRange().including(np.linspace(0, 1, 200)).including(np.array([255.0, -1, np.nan]))
    assert seen.scale is Scale.PROBABILITY


@pytest.mark.parametrize("key", ["sensors.lidar.neutral_score", "classes.yak.neutral_score"])
def test_a_stated_neutral_score_wins(key):
    """Every score is under 0.5, yet the targets last."""
    rows = list(among_clutter(7, -4.5))
    assert counts(feed(learner(), rows, "Yak"))[0] > 9
    engine = learner({key: 0.5})
    assert counts(feed(engine, rows, "Yak")) == (0, 0)
    assert "neutral_score" not in engine.learned("lidar").get("Yak", {})


def test_the_steps_reach_the_maximum_of_the_posterior():
    rng, knots = np.random.default_rng(8), calibration._KNOTS
    trials = rng.integers(0, 40, len(knots)).astype(float)
    successes = rng.binomial(trials.astype(int), expit(0.6 * knots - 2.0))

    def cost(line):
        x = line[0] * knots + line[1]
        prior = calibration._PRIOR_PRECISION @ (line - calibration._PRIOR) ** 2 / 2
        return prior + (trials * np.logaddexp(0, x) - successes * x).sum()

    lines, costs = np.array([[3.0, 9.0]]), []
    for _ in range(200):
        costs.append(cost(lines[0]))
        lines = calibration._refitted(lines, successes[None], trials[None])
    assert lines[0] == pytest.approx(minimize(cost, [1.0, 0.0]).x, abs=1e-4)
    assert (np.diff(costs) <= 1e-9).all()


def test_percent_is_noticed_soon_after_a_long_time_of_low_scores():
    seen = ScoreRange().including(np.linspace(3, 15, 10_000)).including(np.full(11, 80.0))
    assert seen.scale is Scale.PERCENT
