"""A small program with the phases of a run. `python -m tests.profiling.generation` records it."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jmoea._xla import offline

RECORDED = Path(__file__).parents[1] / "fixtures/generation-a100.hlo"


def vary(x):
    return jnp.sin(x) * x


def objective(x):
    return jnp.exp(x).sum(axis=1)


def mask(f):
    """More instructions than `gaps` has, and hardly any work."""
    row, column = jnp.indices((len(f), len(f)))
    near = (row == column) | (row + 1 == column) | (row == column + 1) | (row + 2 == column)
    return ~near & (f > 0)[None]


def gaps(f):
    return jnp.where(mask(f), jnp.abs(f[:, None] - f[None]), jnp.inf).min(axis=1)


def halve(f):
    return lax.while_loop(lambda f: f.max() > 1, lambda f: f / 2, f)


def generation(_, state):
    x, f, kept, spare = state
    with jax.named_scope("ask"):
        children, spare = vary(x), jnp.tanh(spare)
    with jax.named_scope("evaluate"):
        new = objective(children)
    with jax.named_scope("tell"):
        f = lax.optimization_barrier(gaps(f))
        f = jnp.sort(halve(f + new))
    with jax.named_scope("end"):
        kept = jnp.tanh(kept)
    return x, f, kept, spare


def run(generations, *state):
    with jax.named_scope("generations"):
        state = lax.fori_loop(0, generations, generation, state)
    return jnp.cos(state[1]), state


def compiled_text():
    state = [np.ones(shape, np.float32) for shape in ((256, 64), 256, 999, 999)]
    frames = jax.config.jax_traceback_in_locations_limit  # The tests keep none.
    jax.config.update("jax_traceback_in_locations_limit", 10)
    try:
        return offline.compile_for("a100", run, np.int32(3), *state).as_text()
    finally:
        jax.config.update("jax_traceback_in_locations_limit", frames)


if __name__ == "__main__":
    text = re.sub(r", backend_config=.*", "", compiled_text())
    RECORDED.write_text(re.sub(r'(?m)^(\d+ ")/.*?/((?:jmoea|tests)/)', r"\1\2", text))
