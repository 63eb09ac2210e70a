"""Our tracker and its peers behind one face, each set up for the crowd scene.

`prepare` builds a tracker's input from an array, `step` tracks, and `read` gives ids and positions.
"""

import datetime
import importlib

import numpy as np

from kalman_tracker import Tracker

SIGMA = 0.1  # m


class Ours:
    """Default settings: only the fields and their noise are given."""

    def __init__(self):
        self.tracker = Tracker.from_dict({"sensors.lidar": {"fields": "x y", "R": SIGMA**2}})

    def prepare(self, stamp, points):
        return stamp, {"x": points[:, 0], "y": points[:, 1]}

    def step(self, prepared):
        return self.tracker.update("lidar", *prepared)

    def read(self, tracks):
        return tracks.ids, tracks.means[:, :2]


class Norfair:
    module = "norfair"

    def __init__(self):
        self.library = importlib.import_module(self.module)
        self.tracker = self.library.Tracker(
            distance_function="euclidean",
            distance_threshold=0.7,
            hit_counter_max=10,
            initialization_delay=2,
        )

    def prepare(self, stamp, points):
        return [self.library.Detection(point[None].copy()) for point in points]

    def step(self, prepared):
        return self.tracker.update(prepared)

    def read(self, tracks):
        return [track.id for track in tracks], [track.estimate[0] for track in tracks]


class NorfairRs(Norfair):
    module = "norfair_rs"


class StoneSoup:
    """Global nearest neighbour over Kalman filters, with our default model and gate."""

    def __init__(self):
        from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
        from stonesoup.deleter.time import UpdateTimeStepsDeleter
        from stonesoup.hypothesiser.distance import DistanceHypothesiser
        from stonesoup.initiator.simple import MultiMeasurementInitiator
        from stonesoup.measures import Mahalanobis
        from stonesoup.models.measurement.linear import LinearGaussian
        from stonesoup.models.transition import linear
        from stonesoup.predictor.kalman import KalmanPredictor
        from stonesoup.types.state import GaussianState
        from stonesoup.updater.kalman import KalmanUpdater

        motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(1.0)] * 2)
        self.sensor = LinearGaussian(4, (0, 2), SIGMA**2 * np.eye(2))
        self.updater = KalmanUpdater(self.sensor)
        hypothesiser = DistanceHypothesiser(
            KalmanPredictor(motion), self.updater, Mahalanobis(), missed_distance=3.03
        )
        self.associator = GNNWith2DAssignment(hypothesiser)
        self.deleter = UpdateTimeStepsDeleter(10)
        self.initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros((4, 1)), np.diag([0, 100.0, 0, 100.0])),
            measurement_model=self.sensor,
            deleter=UpdateTimeStepsDeleter(2),
            data_associator=self.associator,
            updater=self.updater,
            min_points=3,
        )
        self.tracks = set()

    def prepare(self, stamp, points):
        from stonesoup.types.detection import Detection

        time = datetime.datetime(2000, 1, 1) + datetime.timedelta(seconds=stamp)
        return time, {Detection(p[:, None], time, measurement_model=self.sensor) for p in points}

    def step(self, prepared):
        time, detections = prepared
        unused = set(detections)
        for track, chosen in self.associator.associate(self.tracks, detections, time).items():
            track.append(self.updater.update(chosen) if chosen else chosen.prediction)
            unused.discard(chosen.measurement)
        self.tracks -= self.deleter.delete_tracks(self.tracks)
        self.tracks |= self.initiator.initiate(unused, time)
        return self.tracks

    def read(self, tracks):
        return [t.id for t in tracks], [np.ravel(t.state_vector)[[0, 2]] for t in tracks]


# name -> (class, the most targets it is run on)
PEERS = {
    "norfair": (Norfair, 1_000),
    "norfair-rs": (NorfairRs, 1_000),
    "Stone Soup": (StoneSoup, 100),
}
