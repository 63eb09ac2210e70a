"""Spread work over the cores, where there is more than one piece of it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def available_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _end_with_parent() -> None:
    """A command that is killed outright cannot end its workers."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _become_worker() -> None:
    """The command's own process answers Ctrl-C, and draws the only progress bar."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ["TQDM_DISABLE"] = "1"
    threading.Thread(target=_end_with_parent, daemon=True).start()


class Workers:
    """Processes for the engine, which is mostly Python, and threads for large arrays."""

    def __init__(self, cores: int):
        self.cores = cores
        self.threads = ThreadPoolExecutor(cores)
        self._processes: ProcessPoolExecutor | None = None

    def map(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        if min(self.cores, len(items)) <= 1:
            return [function(item) for item in items]
        if self._processes is None:
            self._processes = ProcessPoolExecutor(self.cores, initializer=_become_worker)
        return list(self._processes.map(function, items))

    def close(self) -> None:
        """Drop the work that has not begun."""
        for pool in filter(None, (self.threads, self._processes)):
            pool.shutdown(cancel_futures=True)
