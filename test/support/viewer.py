"""What RViz's MarkerArray display does with messages, as its source has it."""

from support import messages

ADD, DELETE, DELETE_ALL = 0, 2, 3


class Viewer:
    """`shown` has the markers on screen, by namespace and id."""

    def __init__(self):
        self.shown, self._expiries = {}, {}

    def receive(self, serialised, now=0.0):
        """Take in messages at a time in seconds, and drop what has expired by then."""
        for data in serialised:
            markers = messages.decode("visualization_msgs/MarkerArray", data)["markers"]
            keys = [(marker["ns"], marker["id"]) for marker in markers]
            assert len(set(keys)) == len(keys), "RViz shows an error for a repeated id"
            for key, marker in zip(keys, markers, strict=True):
                self._apply(key, marker, now)
        self.shown = {key: m for key, m in self.shown.items() if now < self._expiries[key]}

    def of(self, namespace, kind=None):
        """The markers of a namespace, or only those of one type."""
        found = (marker for (ns, _), marker in self.shown.items() if ns == namespace)
        return [marker for marker in found if kind in (None, marker["type"])]

    def _apply(self, key, marker, now):
        if marker["action"] == DELETE_ALL:
            self.shown.clear()
        elif marker["action"] == DELETE:
            self.shown.pop(key, None)
        else:
            assert marker["header"]["frame_id"], "RViz draws nothing without a frame"
            lifetime = marker["lifetime"]["sec"] + marker["lifetime"]["nanosec"] / 1e9
            self.shown[key], self._expiries[key] = marker, now + (lifetime or float("inf"))
