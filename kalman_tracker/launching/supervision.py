"""Tell from what the node prints whether it has started, or why it has not."""

from kalman_tracker.node.main import FAILED, STARTED

_KEPT = 2**16  # bytes


class NodeOutput:
    """The end of the node's standard error, which comes in pieces of any size."""

    def __init__(self) -> None:
        self._text, self._has_started = b"", False

    def add(self, piece: bytes) -> bool:
        """Take in a piece. True for the one that says that the node has started."""
        self._text = self._text[-_KEPT:] + piece
        had_started = self._has_started
        self._has_started = had_started or STARTED.encode() in self._text
        return self._has_started and not had_started

    def reason(self, code: int, file_fault: str) -> str:
        """Why the node ended with a code other than 0."""
        if self._has_started:
            return f"The tracker ended with code {code}."
        if file_fault:
            return FAILED + file_fault
        text = self._text.decode(errors="replace").strip()
        _, failed, said = text.rpartition(FAILED)
        last_line = said.rpartition("\n")[2] or f"It ended with code {code}."
        return FAILED + (said if failed else last_line)
