"""One loop with three conditions, for the tests of command buffers."""

import jax.numpy as jnp
from jax import lax


def halvings(condition):
    """A function that halves whole numbers until none is over 50.

    Its loop carries a "count" of those, or a "flag". XLA simplifies a "disguised flag" to a flag.
    """
    carried, goes_on = {
        "count": (lambda large: large, lambda large: large > 0),
        "flag": (lambda large: large > 0, lambda flag: flag),
        "disguised flag": (lambda large: large > 0, lambda flag: jnp.any(flag[None]) & True),
    }[condition]

    def look(x):
        return x, carried(jnp.sum(x > 50))

    def function(x):
        return lax.while_loop(lambda c: goes_on(c[1]), lambda c: look(c[0] // 2), look(x))[0]

    return function
