"""One program that holds the algorithm and the function."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jmoea._xla import compiler
from jmoea._xla.buffers import pack, unpack, width
from jmoea.core import Algorithm, outline, tape
from jmoea.runner.layout import Layout
from jmoea.runner.programs.familiar import is_familiar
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
    shapes_of,
    solutions_if,
    stored,
    tape_length,
)


class Fused(Programs):
    """One program starts a run, steps it and gives its solutions."""

    def __init__(self, algorithm: Algorithm, layout: Layout) -> None:
        sizes, problem = outline.sizes(algorithm), algorithm.problem
        # The key and the program come from one trace of the function.
        evaluator = jax.jit(lambda *arguments: problem.signature.evaluator(*arguments))
        described = described_by(algorithm, layout)
        if described is not None:
            x, wanted, key = request_shapes(problem, sizes.batch)
            arguments = (
                x,
                shapes_of(problem.data),
                key if problem.signature.noisy else None,
                wanted,
            )
            function = compiler.Staged(
                evaluator, arguments, layout.devices[0].platform, layout.devices
            ).digest()
            described = function and (described, function)

        varying = {place: shapes_of(jax.tree.leaves(algorithm)[place]) for place in layout.varying}

        self._first_rows, tape_shape = sizes.initial, (0, 0)
        if layout.taped:
            self.longest = tape_length(algorithm)
            rows = self.longest * algorithm.blueprint.cost + sizes.initial
            tape_shape = rows, width(tape.row_shapes(problem))

        def advance(shared: tuple[Array, Algorithm], own: tuple[Array, Array]) -> list[Array]:
            (generations, given), (words, lane) = shared, own
            leaves, structure = jax.tree.flatten(given)
            mine = unpack(lane[2:], varying)
            given = jax.tree.unflatten(structure, [mine.get(*each) for each in enumerate(leaves)])
            seed, active = lane[:2]
            stepper = outline.with_evaluator(given, evaluator, given.problem.data).stepper()
            stepper = dataclasses.replace(stepper, taping=layout.taped)
            state = read_state(words, outline.shapes(algorithm).state)
            run = stepper.advance_in_turn if layout.batching == "map" else stepper.advance
            blank = jnp.zeros(tape_shape, jnp.uint32) if layout.taped else None
            state, taped = run(state, jax.random.key(seed), generations, active != 0, blank)
            rows = solutions_if(
                generations == 0, lambda: pack_solutions(given, stepper.solutions(state))
            )
            return [pack(stored(state)), rows] + [taped] * layout.taped

        self.words, self._command = sizes.state_words, commands(layout)
        at_once = layout.lanes // len(layout.devices) if layout.batching == "vmap" else 1
        with compiler.tracing:
            familiar = layout.devices[0].platform != "cpu" and is_familiar(algorithm, at_once)
        widths = [self.words, 2 + width(varying)]
        self._program = compiled(advance, algorithm, widths, layout, described, familiar=familiar)
        # A tape is read and let go as soon as its call ends.
        tapes = 4 * math.prod(tape_shape) * layout.lanes // len(layout.devices)
        self.scratch_bytes = self._program.scratch_bytes + tapes
        self.state_bytes = max(self._program.output_bytes - tapes, 0)

    def advance(self, algorithm: Algorithm, group: Group, lanes: Any, generations: int) -> Group:
        state, solutions, *taped = self._program.call(
            self._command(generations), *jax.tree.leaves(algorithm), group.state, lanes
        )
        solutions = None if generations else solutions
        if not taped:
            return Group(state, solutions)
        rows = self._first_rows if generations < 0 else generations * algorithm.blueprint.cost
        return Group(state, solutions, read_tape(algorithm.problem, np.asarray(taped[0])[:, :rows]))
