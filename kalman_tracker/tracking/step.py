"""One step of the engine, as a pure function of a snapshot and a scan."""

from functools import partial

import numpy as np

from kalman_tracker.arrays import NO_ROWS, Floats, Ints
from kalman_tracker.filters.building import build_estimator
from kalman_tracker.models.model import Sensor, build_model
from kalman_tracker.models.motion.base import MotionModel, TimeStep
from kalman_tracker.models.sensors.height import bears_on_height, grounded
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking import adaptive_noise
from kalman_tracker.tracking.association.base import Associator, Registered, Registration
from kalman_tracker.tracking.association.gating import Gate, Pairs
from kalman_tracker.tracking.association.gnn import Gnn
from kalman_tracker.tracking.association.jipda import Jipda, is_probabilistic
from kalman_tracker.tracking.association.landmarks import match_to_map
from kalman_tracker.tracking.detections import Detections, Preprocessor, shared_identity
from kalman_tracker.tracking.image.camera_motion import follow_camera
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.learning.learner import Learned, Learner
from kalman_tracker.tracking.management.batch_initiation import batch_initiator
from kalman_tracker.tracking.management.class_vote import class_groups
from kalman_tracker.tracking.management.coasting import Coasting
from kalman_tracker.tracking.management.initiation import Births
from kalman_tracker.tracking.management.lifecycle import TrackManager
from kalman_tracker.tracking.management.two_point import build_initiator
from kalman_tracker.tracking.measurement_noise import timing_noise
from kalman_tracker.tracking.prediction import Predictor
from kalman_tracker.tracking.requirements import check_requirements
from kalman_tracker.tracking.scan import Matches, Outcome, Scan
from kalman_tracker.tracking.table import NO_KEYS, Correction, Prediction, Snapshot, TrackSet
from kalman_tracker.tracking.visibility import detectable, undetected


class Stepper:
    """The roles that the settings choose. It holds no tracks: snapshots go in and come out."""

    def __init__(self, settings: Settings):
        self.settings = settings
        self.model = model = build_model(settings)
        self.estimator = estimator = build_estimator(settings, model)
        check_requirements(settings, model, estimator)
        self.preprocessors = {name: Preprocessor(settings, s) for name, s in model.sensors.items()}
        self.predictor = Predictor(settings, model, estimator)
        self._gate = Gate(estimator, class_groups(settings), settings.targets == "single")
        self._registrations = {name: self._registration(s) for name, s in model.sensors.items()}
        self._associator: Associator = (Jipda if is_probabilistic(settings) else Gnn)(settings)
        self.initiator = build_initiator(settings, model, estimator)
        self._batches = batch_initiator(settings, model, estimator)
        self.manager = TrackManager(settings, model, estimator)
        self.coasting = Coasting(settings, self.manager, estimator)
        self.learner = Learner(settings, estimator) if settings.tracks.learn else None

    def _registration(self, sensor: Sensor) -> Registration | None:
        gnn = Gnn(self.settings)
        if isinstance(sensor.measurement, Mapped):
            return partial(match_to_map, sensor.measurement, self.estimator, gnn.assign)
        if sensor.settings.camera_motion:
            return partial(follow_camera, self._gate, gnn)
        if sensor.grounded_within is not None:
            return partial(_on_the_ground, sensor.grounded_within)
        return None

    def detections(self, scan: Scan) -> Detections:
        """What `observe` takes of a sensor's scan. Raises InputError."""
        return self.preprocessors[scan.sensor].detections(scan)

    def observe(self, before: Snapshot, scan: Detections, serial: int) -> tuple[Snapshot, Outcome]:
        """Take in one scan. `serial` is unique to it."""
        estimator, initiator, manager = self.estimator, self.initiator, self.manager
        learner = self.learner

        # Predict
        now = self.predict(before, scan.stamp, scan.sensor.motion)
        learned, restate = now.learned, None
        if scan.sensor.settings.adaptive_noise:
            scan = adaptive_noise.scaled(scan, now.noise_scales)
        if learner and learned:
            learned, scan = learner.weigh(learned, scan)
        if register := self._registrations[scan.sensor.name]:
            now, scan, restate = register(now, scan)
        table, belief = prior = now.tracks

        # Gate
        expected = initiator.widened(estimator.expect(belief, scan.h), prior, scan)
        added = self._timing_noise(now, scan) if scan.jitter else None
        pairs = self._gate(prior, expected, scan, added)
        visible = detectable(estimator.moments(belief).means, pairs.tracks, scan)

        # Associate
        association = self._associator.associate(table, pairs, visible, scan)
        hits, missed = association.hits, NO_ROWS

        # Update
        updated = association.update(estimator, prior, scan.h)
        if len(hits.tracks) < len(visible):
            missed = undetected(table, visible, hits.tracks, scan)
            updated = manager.after_misses(updated, missed, expected.means, scan)

        # Initiate
        tracks, births = initiator.initiate(updated, belief, association, scan, serial)
        located = NO_KEYS
        if self._batches:
            tracks, located = self._batches.locate(now, tracks, hits, births, scan)

        # Learn
        if learner and learned:
            episode = Episode.of(scan, before, tracks.table, learned.codes, hits, missed, births)
            learned, tracks = learner.after(learned, prior, tracks, episode)
            now = now._replace(learned=learned)

        # Manage
        tracks, merged = manager.manage(tracks, hits, births.detections, scan)

        restarted = np.append(located, merged) if len(located) else merged
        outcome = self._outcome(now, scan, hits, missed, births, estimator.warning(updated.belief))
        after = _after(now, tracks, scan, hits, outcome.matches, restarted)
        return after, restate(outcome) if restate else outcome

    def _outcome(
        self,
        now: Snapshot,
        scan: Detections,
        hits: Pairs,
        missed: Ints,
        births: Births,
        warning: str,
    ) -> Outcome:
        table = now.tracks.table
        misses = table.misses[missed[table.confirmed[missed]]].tolist() if len(missed) else []
        return Outcome(
            scan.sensor.name,
            scan.stamp,
            detections=scan.received,
            invalid=scan.invalid,
            below_score=scan.below_score,
            excluded=scan.excluded,
            gated_out=len(scan.z) - len(hits.tracks),
            started_keys=births.keys,
            over_limit=births.over_limit,
            missed=len(misses) if self.settings.targets == "single" else misses.count(0),
            shut_out=bool(misses and len(scan.z)),
            usable=scan.rows,
            lone=scan.lone,
            matches=hits.matches(table, scan),
            noise_scale=adaptive_noise.scale_of(scan.sensor, now.noise_scales),
            warning=warning,
            jitter=scan.jitter,
            bunched=bool(scan.bunched) and not scan.lone and scan.identities is None,
            shared_id=shared_identity(scan),
        )

    def _timing_noise(self, now: Snapshot, scan: Detections) -> Floats:
        shift = TimeStep(self.model.motion, scan.jitter, now.control)
        return timing_noise(scan.h, self.estimator.moments(now.tracks.belief), shift)

    def steer(self, before: Snapshot, stamp: int, control: Floats) -> Snapshot:
        """Move on under the old control input, and hold the new one from here."""
        moved = self.predict(before, stamp, self.model.motion)
        return moved._replace(control=control, heard=stamp, correction=None, restarted=NO_KEYS)

    def empty(self) -> Snapshot:
        """The state before the first scan."""
        control = np.zeros(len(self.settings.control.fields))
        tracks, learned = self.initiator.from_prior(0, 0), Learned() if self.learner else None
        return Snapshot(None, tracks, None, control, 0, {}, frozenset(), learned=learned)

    def predict(self, before: Snapshot, stamp: int, motion: MotionModel) -> Snapshot:
        """Drop the tracks that have timed out, and predict the rest."""
        if before.stamp is None:
            has_prior = self.settings.targets == "single" and bool(self.settings.motion.x0)
            tracks = self.manager.presume(self.initiator.from_prior(int(has_prior), stamp))
            return before._replace(stamp=stamp, tracks=tracks, heard=stamp)
        if stamp == before.stamp:
            return before.moved(stamp, before.tracks, None)
        table, belief = self.manager.without_timed_out(before.tracks, stamp)
        span = before.stamp, stamp
        step = self.predictor.time_step(belief, table, motion, span, before.control)
        prediction = Prediction(step, table.keys, belief, self.estimator.predict(belief, step))
        tracks = self.manager.without_diverged(TrackSet(table, prediction.after))
        return before.moved(stamp, tracks, prediction)


def _on_the_ground(within: float, now: Snapshot, scan: Detections) -> Registered:
    """A radar without elevation takes its targets to be at z = 0, until a height has come."""
    if now.has_height:
        return Registered(now, scan)
    radar = grounded(scan.h.measurement, within)
    return Registered(now, scan._replace(h=scan.h._replace(measurement=radar)))


def _after(
    now: Snapshot,
    tracks: TrackSet,
    scan: Detections,
    hits: Pairs,
    matches: Matches,
    restarted: Ints,
) -> Snapshot:
    return Snapshot(
        scan.stamp,
        tracks,
        now.prediction,
        now.control,
        scan.stamp if len(scan.z) else now.heard,
        adaptive_noise.adapted(scan.sensor, now.noise_scales, matches),
        now.carried | scan.carried_names if scan.carried_names else now.carried,
        Correction(scan.h, matches.keys, hits.z, hits.R),
        restarted,
        now.has_height or (len(scan.z) > 0 and bears_on_height(scan.sensor.measurement)),
        now.learned,
    )
