"""A list that moves to a temporary file as it grows, so that a long recording fits in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from typing import IO, Generic, TypeVar

from kalman_tracker.models.measurement import Measurement
from kalman_tracker.models.motion import Motion

IN_MEMORY = 32 * 2**20  # bytes

Item = TypeVar("Item")


class _Writer(pickle.Pickler):
    def __init__(self, file: IO[bytes], models: dict[int, object]):
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._models = models

    def persistent_id(self, value: object) -> int | None:
        kind: type = type(value)
        if not _is_model(kind):
            return None
        self._models[id(value)] = value
        return id(value)


class _Reader(pickle.Unpickler):
    def __init__(self, file: IO[bytes], models: dict[int, object]):
        super().__init__(file)
        self._models = models

    def persistent_load(self, key: int) -> object:
        return self._models[key]


@cache
def _is_model(kind: type) -> bool:
    return issubclass(kind, Motion | Measurement)


class Spool(Generic[Item]):
    """Filled once, then read in either direction. Close it to free the file."""

    def __init__(self, items: Iterable[Item]):
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._offsets = [0]
        self._models: dict[int, object] = {}  # these hold compiled expressions, and stay here
        try:
            for item in items:
                _Writer(self._file, self._models).dump(item)
                self._offsets.append(self._file.tell())
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[Item]:
        return map(self._read, self._offsets[:-1])

    def __reversed__(self) -> Iterator[Item]:
        return map(self._read, reversed(self._offsets[:-1]))

    def close(self) -> None:
        """Free the memory or the file."""
        self._file.close()

    def _read(self, offset: int) -> Item:
        self._file.seek(offset)
        item: Item = _Reader(self._file, self._models).load()
        return item
