"""`Outputs` from a few keys, and its messages read back."""

from kalman_tracker.messages.outputs import encoder as outputs
from kalman_tracker.parameters.settings import Settings
from support import messages as m

SECOND = 10**9


def parameters(values=None):
    return Settings.from_values({"sensors.s.fields": "x y", "output.tf": True, **(values or {})})


def encoder(values=None):
    return outputs.Outputs(parameters(values))


def read(out, topic, tracks, future=()):
    serialised = out.encode(
        topic, tracks, "odom", lambda: future, lambda: [t.means for t in future]
    )
    return [m.decode(out.topics[topic], data) for data in serialised]


def numbers(values):
    return list(values.values())


def own_messages(tracks, frame, layouts=None, values=None, **own):
    """The bytes of one of `output.messages`, which has the keys `own`."""
    given = {"output.messages.m": own, **(values or {})}
    out = encoder(given)
    out.open_messages(tracks.names, lambda _: layouts)
    return out.encode("~/m", tracks, frame)
