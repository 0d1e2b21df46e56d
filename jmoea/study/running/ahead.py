"""Compile a study's programs in other threads, before its cells need them.

XLA compiles without holding Python's lock. Tracing does hold it, so the threads take turns at that.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from jmoea._xla.target import usable_cores
from jmoea.runner import turns
from jmoea.runner.devices.placement import with_these_settings
from jmoea.runner.memory import host_room

# A finished program waits in the runner's cache, among those of as many groups before and after it.
_MOST_AHEAD = 20
_BYTES_A_THREAD = 1e9
_NAME = "compiling"
_OWN_PROCESS = Path("/proc/self")


def thread_count(cores: int | None) -> int:
    """How many programs to compile at once, with at most `cores`."""
    fitting = max(int(host_room() / _BYTES_A_THREAD), 1)
    return min(cores or _MOST_AHEAD, usable_cores(), fitting, _MOST_AHEAD)


def is_compiling() -> bool:
    """Whether any such thread is at work. XLA cannot be stopped, so Python would wait for it."""
    return any(thread.name.startswith(_NAME) for thread in threading.enumerate())


class Ahead:
    """Does `jobs` in their order, a bounded number ahead of the one that has been reached.

    Each job compiles the programs of a group and returns the seconds that this took on the clock.
    They run under the JAX settings of the thread that creates this.
    """

    def __init__(self, jobs: Sequence[Callable[[], float]], threads: int) -> None:
        self._jobs, self._window = jobs, min(2 * threads, _MOST_AHEAD)
        self._pool = ThreadPoolExecutor(threads, _NAME)
        self._futures: list[Future[float]] = []
        self._called_off, self._start = threading.Event(), with_these_settings(self._do)
        self._thread_seconds: list[float] = []
        self._counted = _compilers_seconds()

    def reach(self, number: int) -> Future[float]:
        """The outcome of this job. Earlier ones that have not begun are dropped."""
        for future in self._futures[:number]:
            future.cancel()
        for job in self._jobs[len(self._futures) : number + self._window]:
            self._futures.append(self._pool.submit(self._start, job))
        return self._futures[number]

    def cpu_seconds(self) -> float:
        """The processor time that has gone into compiling since the last call."""
        before = self._counted
        self._counted = max(sum(self._thread_seconds) + _compilers_seconds(), before)
        return self._counted - before

    def close(self) -> None:
        """Drop what has not reached XLA yet, and do not wait for the rest."""
        self._called_off.set()
        idle = all(future.done() for future in self._futures)
        self._pool.shutdown(wait=idle, cancel_futures=True)

    def _do(self, job: Callable[[], float]) -> float:
        turns.called_off.set(self._called_off)
        began = time.thread_time()
        try:
            return job()
        finally:
            self._thread_seconds.append(time.thread_time() - began)


def _compilers_seconds() -> float:
    """The processor time of the threads that XLA has started for compiling; 0 except on Linux.

    Those that run programs have names of their own. These are LLVM's, or inherit their name.
    """
    ours, seconds = {str(thread.native_id) for thread in threading.enumerate()}, 0.0
    with contextlib.suppress(OSError):
        names = "llvm", _NAME, (_OWN_PROCESS / "comm").read_text()
        for task in (_OWN_PROCESS / "task").iterdir():
            with contextlib.suppress(OSError):  # it has just ended
                if task.name not in ours and (task / "comm").read_text().startswith(names):
                    fields = (task / "stat").read_text().rpartition(")")[2].split()
                    seconds += (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds
