"""A program for the algorithm and one for the function."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jmoea._xla.buffers import pack, unpack, width
from jmoea.core import Algorithm, outline, tape
from jmoea.core.stepping import Proposal, State
from jmoea.runner.layout import Layout
from jmoea.runner.programs.shared import (
    Group,
    Programs,
    commands,
    compiled,
    described_by,
    pack_solutions,
    read_state,
    read_tape,
    request_shapes,
    solution_shapes,
    solutions_if,
    stored,
    tape_length,
)
from jmoea.runner.turns import lock_of

# What a call of the algorithm's program does first, and what it then hands back.
_KEEP, _TELL_FIRST, _TELL = 0, 3, 6
_ASK_FIRST, _ASK, _SOLUTIONS = 0, 1, 2


class Apart(Programs):
    """The host calls the algorithm and the function in turn, so each is compiled without the other.

    The algorithm's program tells the last values and asks for the next. It serves every problem of
    one shape, and outlives an edit to the function.
    """

    def __init__(self, algorithm: Algorithm, layout: Layout) -> None:
        sizes, problem = outline.sizes(algorithm), algorithm.problem
        counts = sizes.initial, sizes.batch
        requests = [request_shapes(problem, rows) for rows in counts]
        values = [outline.value_shapes(problem, rows) for rows in counts]
        asked = max(map(width, (*requests, solution_shapes(algorithm))))
        told, self.words = max(map(width, values)), sizes.state_words + sizes.proposal_words

        def turn(shared: tuple[Array, Algorithm], own: tuple[Array, Array, Array]) -> list[Array]:
            (command, given), (words, answer, (seed, active)) = shared, own
            stepper, key, like = given.stepper(), jax.random.key(seed), outline.shapes(algorithm)
            state, waiting = read_state(words, like.state), words[sizes.state_words :]
            first, telling = command - command % 3 == _TELL_FIRST, command >= _TELL_FIRST

            def tell() -> State:
                return stepper.tell_first_or_later(
                    state,
                    first,
                    lambda: (stepper.ask_first(key), unpack(answer, values[0])),
                    lambda: (unpack(waiting, like.later._for_tell()), unpack(answer, values[1])),
                )[0]

            def request(proposal: Proposal) -> Array:
                wanted = proposal.mask & (active != 0)
                return pack((proposal.x, wanted, stepper.noise_key(proposal)), asked)

            def ask() -> tuple[Array, Array]:
                proposal = stepper.ask(now, key)
                return pack(proposal._for_tell()), request(proposal)

            running = (active != 0) & (first | ~stepper.finished(state))
            now = lax.cond(telling & running, tell, lambda: state)
            then = [
                lambda: (waiting, request(stepper.ask_first(key))),
                ask,
                lambda: (
                    waiting,
                    solutions_if(
                        ~telling, lambda: pack_solutions(given, stepper.solutions(now), asked)
                    ),
                ),
            ]
            pending, output = lax.switch(command % 3, then)
            return [jnp.concatenate([pack(stored(now)), pending]), output]

        def evaluate(shared: tuple[Array, Any], own: tuple[Array]) -> list[Array]:
            (command, data), (words,) = shared, own

            def batch(request: Any) -> list[Array]:
                x, wanted, key = unpack(words, request)

                def evaluated() -> list[Array]:
                    signature = problem.signature
                    found = signature.evaluator(x, data, key if signature.noisy else None, wanted)
                    if not layout.taped:
                        return [pack(tuple(found), told)]
                    taped = tape.tape_rows(jnp.int32(0), wanted, x, found)
                    spare = (0, max(counts) - len(x)), (0, 0)
                    return [pack(tuple(found), told), jnp.pad(taped, spare)]

                shapes = [(told,), (max(counts), width(tape.row_shapes(problem)))]
                nothing = [jnp.zeros(shape, jnp.uint32) for shape in shapes[: 1 + layout.taped]]
                return lax.cond(jnp.any(wanted), evaluated, lambda: nothing)

            different = requests[: 1 + (sizes.initial != sizes.batch)]
            return lax.switch(command, [functools.partial(batch, each) for each in different])

        self._counts = counts
        if layout.taped:
            self.longest = tape_length(algorithm)
        bare, described = (
            outline.with_evaluator(algorithm, None),
            described_by(algorithm, layout._replace(taped=False)),
        )
        self._function = compiled(evaluate, problem.data, [asked], layout, None)
        with lock_of(described or object()):  # Another problem's thread may be compiling it.
            self._turn = compiled(turn, bare, [self.words, told, 2], layout, described)
        self._command = commands(layout)
        self._nothing = jax.device_put(
            np.zeros((layout.lanes, told), np.uint32), layout.sharding(True)
        )
        self.state_bytes = self._turn.output_bytes
        # Besides the group as it was, two more of its states are in flight.
        scratch = max(self._turn.scratch_bytes, self._function.scratch_bytes)
        tapes = 2 * self.longest * self._function.output_bytes if layout.taped else 0
        self.scratch_bytes = scratch + 2 * self.state_bytes + int(tapes)

    def advance(self, algorithm: Algorithm, group: Group, lanes: Any, generations: int) -> Group:
        leaves = jax.tree.leaves(outline.with_evaluator(algorithm, None))
        data = jax.tree.leaves(algorithm.problem.data)
        tell, ask = (_TELL_FIRST, _ASK_FIRST) if generations < 0 else (_TELL, _ASK)
        state, values, before = group.state, self._nothing, _KEEP
        tapes: list[Array] = []
        for _ in range(abs(generations)):
            earlier = state
            state, request = self._turn.call(
                self._command(before + ask), *leaves, state, values, lanes
            )
            (values, *taped), before = self._function.call(self._command(ask), *data, request), tell
            tapes += taped
            earlier.block_until_ready()
        command = self._command(before + _SOLUTIONS)
        state, solutions = self._turn.call(command, *leaves, state, values, lanes)
        moved = Group(state, None if generations else solutions)
        if not tapes:
            return moved
        rows = self._counts[generations >= 0]
        words = np.concatenate([np.asarray(each)[:, :rows] for each in tapes], axis=1)
        if generations > 0:  # The function's program does not know the generation.
            later = np.repeat(np.arange(1, generations + 1, dtype=np.uint32), rows)
            words[..., 0] *= np.asarray(group.state)[:, :1] + 1 + later[None, :]
        return moved._replace(evaluated=read_tape(algorithm.problem, words))
