"""The errors a user can cause. Their messages are complete without a traceback."""


class TrackerError(ValueError):
    """Something the user can put right."""


class ParameterError(TrackerError):
    """A parameter is wrong. The message names its key and the fix."""


class InputError(TrackerError):
    """Detections, a message or a recording cannot be used. The message names the cause."""
