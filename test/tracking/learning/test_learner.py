"""Learning in the step, in the diagnostics and in a replay's summary."""

import numpy as np
import pytest
from scipy.special import logit

from kalman_tracker import ParameterError
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.status import status_of
from support.commands import run, write_parameters
from support.learning_scenes import LEARNING, among_clutter, feed, learner
from support.trackers import LIDAR


def test_late_scans_teach_what_they_would_have_in_order():
    rows = list(among_clutter(0, 2.0, scans=40, detected=0.9))
    in_order, late = (learner({"timing.window": 0.5}) for _ in range(2))
    feed(in_order, rows)
    feed(late, [rows[index ^ 1] for index in range(len(rows))])
    assert late.learned("lidar") == in_order.learned("lidar")
    assert set(late.learned("lidar")[""]) == {"neutral_score", "Q_scale", "coast_time"}


def test_a_reset_forgets_it():
    engine = learner()
    feed(engine, among_clutter(1, 2.0, scans=20))
    assert engine.learned("lidar")
    engine.reset()
    assert not engine.learned("lidar")


@pytest.mark.parametrize(
    "changes",
    [
        {"filter.type": "ukf"},
        {"filter.type": "imm", "motion.modes": {"calm.noise": 0.1, "wild.noise": 5.0}},
        {"filter.type": "particle", "filter.particles": 200},
        {"motion.model": "constant_turn_rate", "motion.P0": None},
        {"association.type": "jpda", "sensors.lidar.clutter_density": 3e-6},
        {"output.lag": 0.3},
    ],
    ids=lambda changes: str(next(iter(changes.values()))),
)
def test_it_works_with_the_other_filters_and_associations(changes):
    engine = learner(changes)
    tracks = feed(engine, among_clutter(2, 2.5, scans=60))[-1]
    assert (tracks["y"] < 50).sum() == 10
    assert logit(engine.learned("lidar")[""]["neutral_score"]) > 1.5


def test_the_diagnostics_show_it_under_the_keys_that_would_state_it():
    engine = learner()
    rows = among_clutter(3, 2.0, scans=40, detected=0.9)
    feed(engine, [(stamp, places, 100 * scores) for stamp, places, scores in rows], "yak")
    values = status_of("lidar", "lidar", InputCounters(), engine, []).values
    assert values["score_scale"] == "percent"
    stated = {key: float(value) for key, value in values.items() if key.startswith("classes.")}
    own = engine.settings.changed(stated).classes["yak"]
    learned = engine.learned("lidar")["yak"]
    assert len(learned) == 3
    assert {key: getattr(own, key) for key in learned} == pytest.approx(learned, rel=0.01)


def replay(tmp_path, rows):
    lines = [",".join(map(str, row)) for row in [("stamp", "x", "y", "score", "class"), *rows]]
    (source := tmp_path / "in.csv").write_text("\n".join(lines))
    params = write_parameters(tmp_path / "params.yaml", LIDAR | LEARNING)
    assert run("replay", source, "--params", params, "--out", tmp_path / "out.csv") == 0


def test_a_replay_says_what_it_learned_and_which_class_that_has_silenced(tmp_path, capsys):
    rng = np.random.default_rng(4)
    rows = []
    for step in range(120):
        rows += [(step / 10, 50 * i, 0, rng.uniform(0.7, 0.99), "yak") for i in range(3)]
        rows += [(step / 10, *rng.uniform(200, 900, 2), rng.uniform(0.2, 0.6), "gnu")]
    replay(tmp_path, rows)
    said = "".join(capsys.readouterr())
    assert "learned for 'yak': neutral_score" in said
    assert "seldom lasted: if they are real, set classes.gnu.neutral_score" in said


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracks.learn": "score"}, "tracks.learn names 'score'. Did you mean scores"),
        (
            {"tracks.confirm_evidence": None, "tracks.fit_weight": None},
            "learn has scores.*tracks.confirm_evidence",
        ),
        ({"motion.model": "constant_position", "motion.P0": None}, "agility.*state is x y"),
        (
            {"tracks.learn": "covariance", "motion.model": "constant_position", "motion.P0": None},
            "covariance.*state is x y",
        ),
    ],
)
def test_what_cannot_be_learned_is_refused(changes, message):
    with pytest.raises(ParameterError, match=message):
        learner(changes)
