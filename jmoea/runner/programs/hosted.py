"""The algorithm's program for a Python function, which the host calls between its rounds."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jmoea._xla.buffers import pack, unpack, width
from jmoea.core import Algorithm, outline
from jmoea.core.stepping import Proposal, State
from jmoea.problems.values import Values
from jmoea.runner.evaluations.calls import Calls
from jmoea.runner.layout import Layout
from jmoea.runner.programs.shared import (
    Group,
    Programs,
    commands,
    compiled,
    described_by,
    pack_solutions,
    read_state,
    solution_shapes,
    solutions_if,
    stored,
)
from jmoea.runner.turns import lock_of

# What a call does first, and what it then hands back. Each of the pairs is first, then later.
_KEEP, _TELL = 0, (5, 10)
_SOLUTIONS, _ASK, _REVISE = 0, (1, 2), (3, 4)
# A copy is given up after this many tries to replace it.
_ATTEMPTS = 40


class Hosted(Programs):
    """All lanes ask, the host evaluates their candidates together, and all lanes are told.

    The program holds nothing of the function, so it serves every problem of one shape.
    """

    def __init__(self, algorithm: Algorithm, layout: Layout) -> None:
        problem, real = algorithm.problem, jnp.result_type(float)
        bare = _bare(algorithm)
        sizes, shaped = outline.sizes(bare), jax.ShapeDtypeStruct
        self._renews = not problem.signature.repeats
        revises = self._renews or problem.signature.repair is not None
        counts = sizes.initial, sizes.batch
        # x, the rows that are wanted, and those of them that may be replaced.
        self._requests = [
            (shaped((n, problem.n_var), real), shaped((n,), bool), shaped((n,), bool))
            for n in counts
        ]
        # The values, the rows that have them, and what repeats take off the three counts.
        answers = [
            (
                shaped((n, problem.signature.sizes.width), real),
                shaped((n,), bool),
                shaped((3,), np.int32),
            )
            for n in counts
        ]
        # The repaired x, the rows to replace, and the number of the attempt.
        revisions = [(*request[:2], shaped((), np.int32)) for request in self._requests]
        asked = max(map(width, (*self._requests, solution_shapes(algorithm))))
        self._told = max(map(width, answers + revisions * revises))
        held = max(sizes.first_words, sizes.proposal_words)
        self.words = sizes.state_words + held

        def turn(shared: tuple[Array, Algorithm], own: tuple[Array, Array, Array]) -> list[Array]:
            (command, given), (words, message, (seed, active)) = shared, own
            stepper = dataclasses.replace(given.stepper(), by_host=True)
            key, like = jax.random.key(seed), outline.shapes(bare)
            state, waiting = read_state(words, like.state), words[sizes.state_words :]
            first = command - command % 5 == _TELL[0]

            def pending(later: int) -> Proposal:
                return unpack(waiting, (like.later if later else like.first)._for_tell())

            def evaluated(later: int) -> tuple[Proposal, Values]:
                table, wanted, _ = unpack(message, answers[later])
                return pending(later)._replace(mask=wanted), problem.signature.sizes.split(table)

            def tell() -> State:
                told = stepper.tell_first_or_later(
                    state, first, lambda: evaluated(0), lambda: evaluated(1)
                )[0]
                less = jnp.where(first, *(unpack(message, each)[2] for each in answers))
                return told._replace(
                    evaluations=told.evaluations - less[0],
                    failures=told.failures - less[1],
                    inverted=told.inverted - less[2],
                )

            def request(proposal: Proposal, later: int) -> tuple[Array, Array]:
                proposal = proposal._replace(mask=proposal.mask & (active != 0))
                flags = proposal.mask, stepper.renewable(proposal, not later)
                return pack(proposal._for_tell(), held), pack((proposal.x, *flags), asked)

            def revise(later: int) -> tuple[Array, Array]:
                return request(
                    stepper.revise(pending(later), *unpack(message, revisions[later])), later
                )

            running = (active != 0) & (first | ~stepper.finished(state))
            now = lax.cond((command >= _TELL[0]) & running, tell, lambda: state)
            then = [
                lambda: (
                    waiting,
                    solutions_if(
                        command < _TELL[0],
                        lambda: pack_solutions(given, stepper.solutions(now), asked),
                    ),
                ),
                lambda: request(stepper.ask_first(key), 0),
                lambda: request(stepper.ask(now, key), 1),
                *[lambda: revise(0), lambda: revise(1)] * revises,
            ]
            kept, output = lax.switch(command % 5, then)
            return [jnp.concatenate([pack(stored(now)), kept]), output]

        described = described_by(bare, layout)
        described = described and (described, "hosted", revises)
        with lock_of(described or object()):  # Another problem's thread may be compiling it.
            self._turn = compiled(turn, bare, [self.words, self._told, 2], layout, described)
        self._command = commands(layout)
        self.state_bytes = self._turn.output_bytes
        self.scratch_bytes = self._turn.scratch_bytes + 2 * self.state_bytes

    def advance(self, algorithm: Algorithm, group: Group, lanes: Any, generations: int) -> Group:
        raise TypeError("A Python function is evaluated by way of `drive`.")

    def drive(
        self,
        algorithm: Algorithm,
        group: Group,
        lanes: Any,
        generations: int,
        calls: Calls,
        places: Sequence[int],
    ) -> Group:
        """`advance`, for the seeds at these places of `calls`. Any further lanes are idle."""
        leaves, later = jax.tree.leaves(_bare(algorithm)), int(generations >= 0)
        state, lanes, done = group.state, np.array(lanes), int(np.asarray(group.state)[:, 0].max())
        message = np.zeros((len(lanes), self._told), np.uint32)

        def call(command: int, parts: Any = None) -> Any:
            nonlocal state
            words = message if parts is None else pack(parts, self._told, lead=(len(lanes),))
            state, output = self._turn.call(self._command(command), *leaves, state, words, lanes)
            return np.asarray(output)

        before, answer = _KEEP, None
        for generation in range(done + 1, done + 1 + generations) if later else [0]:
            if (ended := calls.exhausted[places] & (lanes[: len(places), 1] != 0)).any():
                call(before + _SOLUTIONS, answer)
                before, answer, lanes = _KEEP, None, lanes.copy()
                lanes[np.flatnonzero(ended), 1] = 0
            if not lanes[:, 1].any():
                break
            asked = np.zeros(len(lanes), bool)
            for _ in range(algorithm.rounds if later else 1):
                request = unpack(call(before + _ASK[later], answer), self._requests[later])
                asked |= request[1].any(axis=1)
                x, wanted = self._settled(call, later, request, calls, places)
                before, answer = _TELL[later], calls.evaluate(places, generation, x, wanted)
            calls.end_generation(places, asked[: len(places)])
        solutions = call(before + _SOLUTIONS, answer)
        return Group(state, None if generations else solutions, calls.collect(places))

    def _settled(
        self,
        call: Callable[..., Any],
        later: int,
        request: Any,
        calls: Calls,
        places: Sequence[int],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The candidates once they are repaired and new, and the rows that are still wanted."""
        x, wanted, renewable = request
        repair, raw = calls.problem.signature.repair, wanted

        def revised(stale: np.ndarray, attempt: int) -> np.ndarray:
            words = call(_REVISE[later], (x, stale, np.full(len(x), attempt, np.int32)))
            return unpack(words, self._requests[later])[0]

        for attempt in range(_ATTEMPTS + 1):
            if repair is not None and raw.any():
                with calls.in_python():
                    x[raw] = repair.on_host(x[raw])
                x = revised(np.zeros_like(raw), attempt)
            if not self._renews:
                return x, wanted
            stale, raw = calls.copies(places, x, renewable)
            if not raw.any() or attempt == _ATTEMPTS:
                break
            x = revised(raw, attempt)
        return x, wanted & ~stale


def _bare(algorithm: Algorithm) -> Algorithm:
    return outline.with_evaluator(outline.without_repair(algorithm), None)
