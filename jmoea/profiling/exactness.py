"""Checks of a device that need no statistics: kernel by kernel, and whole runs bit for bit.

Both let the device drive the loops wherever the compiled program has no flag loop, even in programs
for which `run` would be more careful. So they test the device's command buffers as well.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jmoea._xla.compiler import Staged
from jmoea._xla.target import sharding_on, standing_in, usable_cores
from jmoea.algorithms.registry import get_algorithm
from jmoea.core import Algorithm
from jmoea.problems.registry import get_problem
from jmoea.profiling.agreement import TOLERANCE
from jmoea.profiling.cuda import whole_run
from jmoea.profiling.kernel_cases import Case

# A race may be won at one call and lost at the next.
_CALLS = 3


class KernelCheck(NamedTuple):
    """How many of a kernel's `entries` `differ` from the CPU's, at the worst of a few calls."""

    case: Case
    differ: int
    entries: int

    @property
    def agrees(self) -> bool:
        """Whether rounding can explain them."""
        return self.differ <= self.case.slack * self.entries


class RunCheck(NamedTuple):
    """Whether a run has the `same` bits with and without command buffers, at each of a few calls.

    Attributes:
        why_not: Why the host drove its loops in both, if it did.
    """

    algorithm: Algorithm
    seeds: int
    same: bool
    why_not: str


def check_kernels(cases: Sequence[Case], device: Any) -> Iterator[KernelCheck]:
    """Compare each case on `device` with the CPU's own code, as one seed under `vmap`."""
    cpu, real = jax.local_devices(backend="cpu")[0], jax.dtypes.canonicalize_dtype(float)

    def builds(case: Case) -> tuple[Callable[[], Any], ...]:
        points = case.points(np.random.default_rng(0), case.size, case.columns).astype(real)
        here = _Build(case.kernel, (points,), cpu, as_gpu=False)
        return here.call(), _Build(jax.vmap(case.kernel), (points[None],), device).call()

    for case, (here, there) in zip(cases, _in_threads(builds, cases), strict=True):
        expected = np.asarray(here())
        differ = max(_differing(expected, np.asarray(there())[0]) for _ in range(_CALLS))
        yield KernelCheck(case, differ, expected.size)


def _differing(expected: np.ndarray, found: np.ndarray) -> int:
    if expected.dtype.kind != "f":
        return int(np.sum(expected != found))
    reach = TOLERANCE * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return int(np.sum(~np.isclose(found, expected, rtol=0, atol=reach, equal_nan=True)))


def delicate_runs() -> list[tuple[Algorithm, int]]:
    """Single seeds whose loops go on until nothing changes, which a race cuts short or prolongs."""
    dtlz2 = get_problem("dtlz2")
    return [
        (get_algorithm("mmocl")(get_problem("mmf1")), 1),
        (get_algorithm("prea")(dtlz2), 1),
        (get_algorithm("nsga3")(dtlz2, pop_size=16_384, evaluations=6 * 16_384), 1),
    ]


def check_runs(runs: Sequence[tuple[Algorithm, int]], device: Any) -> Iterator[RunCheck]:
    """Run each algorithm for its number of seeds twice over, with the same kernels: once as the
    device launches them from command buffers, and once as the host does one by one."""

    def builds(run: tuple[Algorithm, int]) -> tuple[Callable[[], Any], Callable[[], Any], str]:
        algorithm, seeds = run
        arguments = algorithm, np.int32(algorithm.generations), np.arange(seeds, dtype=np.uint32)
        build = _Build(jax.vmap(whole_run, (None, None, 0)), arguments, device)
        return build.call(by_host=True), build.call(), build.why_by_host

    for run, (by_host, by_device, why_not) in zip(runs, _in_threads(builds, runs), strict=True):
        expected = _bits(by_host())
        same = all(_bits(by_device()) == expected for _ in range(_CALLS))
        yield RunCheck(*run, same, why_not)


def _bits(tree: Any) -> list[bytes]:
    return [np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(tree)]


class _Build:
    """A function and its arguments on a device, which gets a GPU's code if `as_gpu`."""

    def __init__(
        self, function: Callable[..., Any], arguments: Any, device: Any, *, as_gpu: bool = True
    ) -> None:
        self._on_a_gpu = device.platform != "cpu"
        self._arguments = jax.device_put(arguments, sharding_on(device))
        with standing_in() if as_gpu else contextlib.nullcontext():
            self._staged = Staged(
                function, self._arguments, device.platform, [device], familiar=True
            )

    @property
    def why_by_host(self) -> str:
        return self._staged.why_not_tuned if self._on_a_gpu else ""

    def call(self, *, by_host: bool = False) -> Callable[[], Any]:
        compiled = self._staged.compile(to_trace=by_host)
        return lambda: compiled(*self._arguments)


def _in_threads(build: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """`map`, on all cores."""
    x64 = jax.enable_x64.value

    def in_this_mode(item: Any) -> Any:
        with jax.enable_x64(x64):
            return build(item)

    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from pool.map(in_this_mode, items)
    finally:
        pool.shutdown(cancel_futures=True)
