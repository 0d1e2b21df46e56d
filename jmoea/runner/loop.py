"""The host's side of a run: what happens between calls of the compiled program."""

import contextlib
import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jmoea.core import Algorithm
from jmoea.core.encoding import Solutions
from jmoea.core.stepping import State
from jmoea.results.history import Recorder
from jmoea.runner.batch import Batch
from jmoea.runner.checkpoint import RunStatus, pack_kept, write_checkpoint
from jmoea.runner.signals import deferred_interrupt
from jmoea.runner.stopping import says_stop, stagnant

# Calls are kept about this short, so that the progress bar, Ctrl-C and the clock are attended to.
_SECONDS_PER_CALL = 0.3
# Later generations may be slower than the few that were timed, so calls lengthen by at most this.
_GROWTH = 64


class Snapshot(NamedTuple):
    """What a callback is shown. Arrays have a leading axis of seeds."""

    generation: int
    state: State
    solutions: Solutions


@dataclasses.dataclass
class Loop:
    """Advances a batch, records it, calls back, and keeps the checkpoint."""

    algorithm: Algorithm
    batch: Batch
    status: RunStatus
    recorder: Recorder
    every: int
    callback: Callable[[Snapshot], State | bool | None] | None
    stagnation: int | None
    checkpoint: str | os.PathLike[str] | None
    say: Callable[[str], None] = lambda text: None
    began: float = dataclasses.field(default_factory=time.perf_counter)

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def run(self, show: Callable[[int], None], seconds: float, checkpoint_seconds: float) -> str:
        """Advance until something ends the run, and say what."""
        status, total = self.status, self.algorithm.generations
        stride, saved_at = 1, -math.inf
        keeping, problem = self.checkpoint is not None, self.algorithm.problem
        # A Python function may hang, so it is interrupted, and each generation is a call.
        longest = 1 if keeping and problem.signature.on_host else self.batch.longest
        with deferred_interrupt(keeping, self._in_the_function) as interrupted:
            while True:
                show(status.generation)
                reason = self._attend() or ("time" if self.elapsed() >= seconds else None)
                if not interrupted() and (
                    reason or self.elapsed() - saved_at >= checkpoint_seconds
                ):
                    if self._save() and (calls := self.batch.calls) and calls.journal is not None:
                        calls.journal.saved(status.generation)
                    saved_at = self.elapsed()
                if stop := interrupted():
                    self._save_and_say()
                    raise stop
                if reason:
                    return reason
                periods = [self.every if self.recorder or self.callback else None, self.stagnation]
                pauses = [period - status.generation % period for period in periods if period]
                steps, before = min(stride, total - status.generation, *pauses), self.elapsed()
                try:
                    self.batch.advance(steps, ~status.stagnated)
                except BaseException:
                    with contextlib.suppress(Exception):  # the device may be what has failed
                        self._save_and_say()
                    raise
                status.generation += steps
                self._test_stagnation()
                pace = max(self.elapsed() - before, 1e-9) / steps
                stride = int(
                    np.clip(
                        min(_SECONDS_PER_CALL, seconds - before) / pace,
                        1,
                        min(_GROWTH * steps, longest),
                    )
                )

    def record(self, solutions: Solutions) -> None:
        status, spent = self.status, self.batch.counters().evaluations
        status.history = self.recorder.record(status.history, status.generation, spent, solutions)

    def _attend(self) -> str | None:
        """Record and call back if that is due. Returns the reason to stop, if there is one."""
        status, batch = self.status, self.batch
        due = status.generation % self.every == 0
        if self.stagnation and status.baseline is None:
            status.baseline = batch.solutions()
        if self.recorder and due:
            self.record(batch.solutions())
        ended = status.stagnated | batch.exhausted
        if status.generation >= self.algorithm.generations or ended.all():
            return "budget"
        if self.callback and due and status.called_at != status.generation:
            answer = self.callback(Snapshot(status.generation, batch.states(), batch.solutions()))
            if isinstance(answer, State):
                batch.restore(answer)
            elif says_stop(answer):
                return "callback"
            status.called_at = status.generation
        return None

    def _test_stagnation(self) -> None:
        status = self.status
        if not self.stagnation or status.baseline is None or status.generation % self.stagnation:
            return
        if status.generation < self.algorithm.generations:
            now = self.batch.solutions()
            stuck = stagnant(status.baseline, now, self.algorithm.problem.maximize)
            if np.any(stuck & ~status.stagnated):
                status.stagnated |= stuck & ~self.batch.finished()
            status.baseline = now

    def _in_the_function(self) -> bool:
        return self.batch.calls is not None and self.batch.calls.busy

    def _save(self) -> bool:
        """Whether a checkpoint was written."""
        if self.checkpoint is None:
            return False
        status = dataclasses.replace(self.status, seconds=self.status.seconds + self.elapsed())
        states = self.batch.states()
        status.kept = pack_kept(self.batch.ledger, self.batch.calls)
        try:
            write_checkpoint(
                self.checkpoint, self.algorithm, self.batch.seeds, states, status, self.batch.kind
            )
        except OSError as error:
            warnings.warn(
                f"The checkpoint {self.checkpoint} cannot be written ({error.strerror or error}). "
                "Any earlier one is whole, and the run goes on.",
                RuntimeWarning,
                stacklevel=4,
            )
            return False
        return True

    def _save_and_say(self) -> None:
        if self._save():
            self.say(
                f"Stopped, and saved generation {self.status.generation:,} in {self.checkpoint}. "
                "The same call resumes from there."
            )
