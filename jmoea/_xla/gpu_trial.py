"""Run a small program with and without command buffers: `PLATFORM ID OPTIONS DUMP_FOLDER`.

This is a script for a process of its own, as they may crash it. `OPTIONS` is JSON: the compiler
options without them, and with them. It prints each of `STAGES` that is reached:

- plain: the program has run without them.
- agrees: with them it gives the same results.
- flag-differs: with them, one of its loops gives others if its condition is a carried flag.
"""

import functools
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

STAGES = "plain", "agrees", "flag-differs"


def _seed(seed: Any, generations: Any) -> Any:
    """What a run has: loops within each other, a branch, a sort, a scatter, a product, draws."""

    def halve(x: Any) -> Any:
        return lax.while_loop(lambda x: x.sum() > 200, lambda x: x // 2, x)

    def generation(number: Any, x: Any) -> Any:
        drawn = jax.random.randint(jax.random.fold_in(jax.random.key(seed), number), (3, 64), 0, 64)
        x = lax.scan(lambda x, row: (halve(x + row), None), x, drawn)[0]
        x = lax.cond(number % 2 == 0, jnp.sort, lambda x: x.at[drawn[0]].add(1), x)
        square = (x.reshape(8, 8) % 4).astype(jnp.float32)
        return x + (square @ square).ravel().astype(x.dtype)

    return lax.fori_loop(0, generations, generation, jnp.zeros(64, int))


def _relaxed(generations: Any, flag: bool) -> Any:
    """Eight times, shrink 1,024 numbers until none is large; and the turns that this took.

    The loop carries how many are large, or with `flag` only whether any is. That is known late in
    a slow turn, so a reader that does not wait for it sees the last turn's. The loop ends even so.
    """

    def shrink(carry: Any) -> Any:
        x = jnp.sort(carry[0]) // 3
        large = jnp.sum(x > 40, dtype=jnp.int32)
        return x, carry[1] + 1, large > 0 if flag else large

    def again(number: Any, carry: Any) -> Any:
        start = carry[0] * 500 + number + generations, carry[1], True if flag else jnp.int32(1)
        return lax.while_loop(lambda carry: carry[2] if flag else carry[2] > 0, shrink, start)[:2]

    start = jnp.arange(1024, dtype=jnp.int32) * 37 % 1000, jnp.int32(0)
    return jnp.append(*lax.fori_loop(jnp.int32(0), jnp.int32(8), again, start))


def program(seeds: Any, generations: Any) -> Any:
    """Loops under `vmap` and outside it, each with a computed condition."""
    return jax.vmap(_seed, (0, None))(seeds, generations), _relaxed(generations, flag=False)


def flag_program(seeds: Any, generations: Any) -> Any:
    """The last result of `program`, from a flag loop."""
    return (_relaxed(generations, flag=True),)


def main(platform: str, number: str, options: str, dump: str) -> None:
    """Print each of `STAGES` that is reached."""
    (device,) = (each for each in jax.local_devices(backend=platform) if each.id == int(number))
    without, within = json.loads(options)
    # Several calls, as a command buffer is recorded in one and updated in later ones.
    calls = [jax.device_put((np.arange(4) + n, np.int32(n)), device) for n in (9, 0, 20, 9)]
    builds = (program, without), (program, within | {"xla_dump_to": dump}), (flag_program, within)
    with ThreadPoolExecutor() as pool:
        compiling = [pool.submit(jax.jit(f).lower(*calls[0]).compile, own) for f, own in builds]

        @functools.cache
        def results(build: int) -> list[np.ndarray]:
            each_call = (compiling[build].result()(*arguments) for arguments in calls)
            return list(map(np.array, zip(*each_call, strict=True)))

        results(0)
        print(STAGES[0], flush=True)
        if all(map(np.array_equal, results(0), results(1))):
            print(STAGES[1], flush=True)
            if not np.array_equal(results(0)[-1], results(2)[-1]):
                print(STAGES[2], flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
