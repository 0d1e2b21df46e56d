"""What all programs of a run have in common: rows of words, and compiling for a group of seeds."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jmoea._xla import compiler, identity
from jmoea._xla.buffers import pack, unpack, width
from jmoea.core import Algorithm, outline, tape
from jmoea.core.encoding import Solutions
from jmoea.core.stepping import State
from jmoea.problems.problem import Problem
from jmoea.results.columns import Columns
from jmoea.runner.layout import Layout

# A seed's tape holds about this many words, so that a call can take many generations.
_TAPE_WORDS = 2**18


class Group(NamedTuple):
    """A group of seeds between two calls. Each array has a row of words for each lane."""

    state: Any
    solutions: Any = None
    #: For each lane the evaluations of the last call, if they are kept.
    evaluated: list[Columns] | None = None


class Programs:
    """Advances groups of seeds of any algorithm that differs from this one only in its leaves.

    Attributes:
        words: The length of a row of `Group.state`. It starts with `stored(state)`.
        scratch_bytes: The working memory of a group on one device.
        state_bytes: What a group holds on one device while it waits.
        longest: The most generations of one call.
    """

    words: int
    scratch_bytes: int
    state_bytes: int
    longest: float = math.inf

    def advance(self, algorithm: Algorithm, group: Group, lanes: Any, generations: int) -> Group:
        """Step a group. With -1 generations, bring it to generation 0 from any state.

        `lanes` has a row for each: its seed, whether it is active, and its `varying` leaves.
        """
        raise NotImplementedError


def stored(state: State) -> tuple[State, Any]:
    """A state in the order of its words: the counters lead, so they can be read without a trace."""
    return state._replace(search=None), state.search


def read_state(words: Any, like: State) -> State:
    """The state, of the shapes `like`, that `words` starts with."""
    counters, search = unpack(words, stored(like))
    return counters._replace(search=search)


def solution_shapes(algorithm: Algorithm) -> Solutions:
    """What a row of `Group.solutions` starts with."""
    rows, real = algorithm.size, jnp.result_type(float)
    x = jax.ShapeDtypeStruct((rows, algorithm.problem.n_var), real)
    each = functools.partial(jax.ShapeDtypeStruct, (rows,))
    return Solutions(x, outline.value_shapes(algorithm.problem, rows).f, each(real), each(bool))


def compiled(
    function: Callable[[Any, Any], list[Array]],
    shared: Any,
    words: Sequence[int],
    layout: Layout,
    description: Any,
    *,
    familiar: bool = False,
) -> compiler.Program:
    """Compile `function((command, shared), rows)` of one seed, whose rows have these lengths.

    The program takes the command, the leaves of `shared`, and then each row for all lanes.
    """
    leaves, structure = jax.tree.flatten(shapes_of((np.int32(0), shared)))
    whole, split = layout.sharding(False), layout.sharding(True)
    arguments = [jax.ShapeDtypeStruct(each.shape, each.dtype, sharding=whole) for each in leaves]
    arguments += [jax.ShapeDtypeStruct((layout.lanes, n), np.uint32, sharding=split) for n in words]

    def flat(*given: Array) -> list[Array]:
        own = given[len(leaves) :]
        return layout.over_seeds(function)(jax.tree.unflatten(structure, given[: len(leaves)]), own)

    return compiler.program(flat, arguments, layout.devices, description, familiar=familiar)


def described_by(algorithm: Algorithm, layout: Layout) -> Any:
    plan, own = algorithm.blueprint, outline.description(algorithm)
    lengths = plan.evaluations, plan.generations, plan.rounds, plan.cost, plan.size
    return own and identity.digest(
        own, lengths, layout.batching, layout.fused, layout.varying, layout.taped
    )


def commands(layout: Layout) -> Callable[[int], Array]:
    """Whole numbers as arrays on the layout's devices, each put there once."""
    there = layout.sharding(False)
    return functools.lru_cache(64)(lambda value: jax.device_put(np.int32(value), there))


def shapes_of(tree: Any) -> Any:
    avals = jax.tree.map(jax.typeof, tree)
    return jax.tree.map(lambda aval: jax.ShapeDtypeStruct(aval.shape, aval.dtype), avals)


def request_shapes(problem: Problem, rows: int) -> tuple[Any, Any, Any]:
    """What the function is given: candidates, which of them are wanted, and a random key."""
    x = jax.ShapeDtypeStruct((rows, problem.n_var), jnp.result_type(float))
    key = jax.ShapeDtypeStruct((), jax.random.key_dtype("threefry2x32"))
    return x, jax.ShapeDtypeStruct((rows,), bool), key


def traced_function(problem: Problem, rows: int) -> Any:
    """The closed jaxpr of a JAX function on a batch of `rows`."""
    x, wanted, key = request_shapes(problem, rows)
    arguments = x, shapes_of(problem.data), key if problem.signature.noisy else None, wanted
    return jax.make_jaxpr(problem.signature.evaluator)(*arguments)


def solutions_if(wanted: Array, packed: Callable[[], Array]) -> Array:
    """`packed()`, or zeros. Choosing the rows to return may cost more than many generations."""
    words = jax.jit(packed)
    return lax.cond(wanted, words, lambda: jnp.zeros_like(words.eval_shape()))


def pack_solutions(algorithm: Algorithm, solutions: Solutions, size: int = 0) -> Array:
    like = solution_shapes(algorithm)
    return pack(jax.tree.map(lambda leaf, shape: leaf.astype(shape.dtype), solutions, like), size)


def tape_length(algorithm: Algorithm) -> int:
    """The generations that a tape has room for."""
    return max(
        1, _TAPE_WORDS // (algorithm.blueprint.cost * width(tape.row_shapes(algorithm.problem)))
    )


def read_tape(problem: Problem, words: Any) -> list[Columns]:
    """For each lane of (lanes, rows, words), its evaluations. Other rows have generation -1."""
    generation, table, x, aux = unpack(words, tape.row_shapes(problem), copy=False)
    columns = {"generation": generation - 1, "values": table, "x": x}
    columns |= {f"aux.{name}": values for name, values in aux.items()}
    return [{name: own[lane] for name, own in columns.items()} for lane in range(len(words))]
