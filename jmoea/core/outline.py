"""An algorithm apart from its problem's function: what describes it, and the shapes of its arrays.

That part is the same for all problems of one shape, so what was traced or compiled for it serves
them all, in later processes too.
"""

import copy
import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jmoea._xla import buffers, cache, compiler, identity
from jmoea.core.contract import Algorithm, Blueprint
from jmoea.core.stepping import Proposal, State
from jmoea.kernels.interval import Interval
from jmoea.problems.problem import Problem, anonymous
from jmoea.problems.values import Values


class Shapes(NamedTuple):
    """Stand-ins for the first proposal, a state, a later proposal and the points returned."""

    first: Proposal
    state: State
    later: Proposal
    returned: Any


class Sizes(NamedTuple):
    """The rows of the first batch, of a later one and of the output; and words, as `buffers` packs.

    A proposal's words are those that `tell` needs, which leaves out `x`.
    """

    initial: int
    batch: int
    returned: int
    state_words: int
    proposal_words: int
    first_words: int


def with_evaluator(algorithm: Algorithm, evaluator: Any, data: Any = None) -> Algorithm:
    """`algorithm` with another evaluator of its problem. None leaves `ask` and `tell`."""
    problem = copy.copy(algorithm.problem)
    problem.signature = dataclasses.replace(problem.signature, evaluator=evaluator, aux=())
    problem.data = problem.data if problem.signature.repair else data
    return dataclasses.replace(algorithm, problem=problem)


def without_repair(algorithm: Algorithm) -> Algorithm:
    """`algorithm` for a host that repairs the candidates."""
    problem = copy.copy(algorithm.problem)
    problem.signature = dataclasses.replace(problem.signature, repair=None)
    return dataclasses.replace(algorithm, problem=problem)


def value_shapes(problem: Problem, rows: int) -> Values:
    """The shapes of a batch's values."""
    signature, real = problem.signature, jnp.result_type(float)
    f, g, h = (
        jax.ShapeDtypeStruct((rows, columns), real)
        for columns in (problem.n_obj, signature.n_inequalities, signature.n_equalities)
    )
    return Values(jax.tree.map(lambda _: f, Interval(0, 0)) if signature.interval else f, g, h)


def description(algorithm: Algorithm) -> tuple[Any, ...] | None:
    """Plain values that decide what `ask` and `tell` do; None if any code of a user's has a say."""
    plan, signature = algorithm.blueprint, algorithm.problem.signature
    if signature.repair or not (
        _is_plain((plan.sizes, plan.operators)) and identity.is_ours(plan.build)
    ):
        return None
    leaves = jax.tree.leaves_with_path((algorithm.reals, algorithm.starting_points))
    return (
        (plan.build.__module__, plan.build.__name__, plan.traits, plan.sizes, plan.operators),
        [(jax.tree_util.keystr(path), jnp.shape(leaf)) for path, leaf in leaves],
        (
            signature.variables.integer,
            signature.variables.fixed,
            signature.maximize,
            signature.interval,
            signature.repeats,
            signature.variables.described(),
        ),
        (signature.n_inequalities, signature.n_equalities),
    )


def shapes(algorithm: Algorithm) -> Shapes:
    """Found by tracing, which JAX remembers."""
    plan = algorithm.blueprint
    # A user's strategy may read globals that change, so it is traced afresh for each Problem.
    evaluator = algorithm.problem.signature.evaluator if description(algorithm) is None else None
    unmeasured = Blueprint(plan.build, plan.traits, plan.sizes, operators=plan.operators)
    bare = dataclasses.replace(with_evaluator(algorithm, evaluator), blueprint=unmeasured)
    with compiler.tracing:
        return _shapes.eval_shape(anonymous(bare))


def sizes(algorithm: Algorithm) -> Sizes:
    """Found without tracing, if it is one of our algorithms and any process has done that."""

    def measure() -> Sizes:
        first, state, later, returned = shapes(algorithm)
        words = map(buffers.width, (state, later._for_tell(), first._for_tell()))
        return Sizes(len(first.x), len(later.x), len(returned), *words)

    if (described := description(algorithm)) is None:
        return measure()
    return Sizes(*cache.remembered(("sizes", described), measure))


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        ours = type(value).__module__.partition(".")[0] in ("builtins", "jmoea")
        return ours and all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


@jax.jit
def _shapes(algorithm: Algorithm) -> Shapes:
    stepper, key = algorithm.stepper(), jax.random.key(0)
    first = stepper.ask_first(key)
    values = jax.tree.map(jnp.zeros_like, value_shapes(algorithm.problem, len(first.x)))
    state = stepper.tell_first(first, values)
    return Shapes(first, state, stepper.ask(state, key), stepper.strategy.output(state.search).x)
