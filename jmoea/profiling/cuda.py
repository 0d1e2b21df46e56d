"""Compile a run for an NVIDIA GPU, with no GPU present.

XLA's own GPU compiler does the work, down to machine code. That shows that the program builds and
what it is made of. Nothing is run, so it says nothing about time.
"""

import dataclasses
import time
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jmoea import _aliases, checks
from jmoea._xla.command_buffers import flag_loops
from jmoea._xla.listing import Listing, Operation
from jmoea._xla.offline import TARGETS, compile_and_count
from jmoea.core import Algorithm
from jmoea.profiling.measure import advance, start_seed

_LAUNCHES = ("fusion", "custom-call", "sort", "copy")


class Loop(NamedTuple):
    """A loop within a generation.

    Attributes:
        phase: The phase that it belongs to.
        source: The function that wrote it.
        trips: Its length; None if that depends on the data, so that each turn waits for the host.
        kernels: The kernels in one turn, with those of inner loops counted once.
    """

    phase: str
    source: str
    trips: int | None
    kernels: int


@dataclasses.dataclass(frozen=True)
class Build:
    """A whole run, as compiled for a GPU.

    Attributes:
        target: The device.
        seeds: How many run at once, under `vmap`.
        compile_seconds: Tracing and compiling, on this machine.
        memory_bytes: The device memory for arguments, results and scratch space.
        capacity_bytes: The memory that the device has.
        kernels: The kernels and copies in the text of one generation. One in a loop counts once.
        loops: The loops within a generation, outer ones first.
        branches: The branches within a generation, for each of which the host must read a flag.
        host_driven: The loops and branches of the whole run that are left to the host on a device
            that has command buffers; None if the compiler did not tell.
        flag_loops: Where loops were written whose condition is just a carried flag. With any of
            those, `run` leaves all loops to the host.
    """

    target: str
    seeds: int
    compile_seconds: float
    memory_bytes: int
    capacity_bytes: int
    kernels: int
    loops: tuple[Loop, ...]
    branches: int = 0
    host_driven: int | None = None
    flag_loops: tuple[str, ...] = ()

    @property
    def waits(self) -> int:
        """The places in a generation that wait for the host, without command buffers."""
        return self.data_dependent_loops + self.branches

    @property
    def data_dependent_loops(self) -> int:
        """How many of the loops have a length that the compiler does not know."""
        return sum(loop.trips is None for loop in self.loops)


def build_for(algorithm: Algorithm, target: str = "a100", *, seeds: int = 30) -> Build:
    """Compile a whole run of `seeds` seeds under `vmap` for a GPU, and describe the program."""
    checks.whole("seeds", seeds)
    if algorithm.problem.signature.on_host:
        raise ValueError(
            f"{algorithm.problem.name} is evaluated by Python on the host, and a call to the host "
            "cannot be compiled without the device. Write the problem in jax.numpy, or compile "
            "the algorithm with a built-in problem of the same size."
        )
    began = time.perf_counter()
    arguments = algorithm, np.int32(0), np.zeros(seeds, np.uint32)
    compiled, host_driven = compile_and_count(
        target, jax.vmap(whole_run, (None, None, 0)), *arguments
    )
    seconds = time.perf_counter() - began
    memory: Any = compiled.memory_analysis()
    held = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    capacity = TARGETS[target]["device_memory_size"]
    listing = Listing(text := compiled.as_text() or "")
    branches = sum(
        each.kind == "conditional" for each, _ in listing.dispatched(listing.generations())
    )
    loops = *generation_of(text), branches, host_driven, tuple(flag_loops(text))
    return Build(target, seeds, seconds, held, capacity, *loops)


def generation_of(text: str) -> tuple[int, tuple[Loop, ...]]:
    """The kernels and loops of a generation, from the compiled text of a whole run."""
    listing = Listing(text)

    def kernels(loop: Operation | None) -> int:
        return sum(operation.kind in _LAUNCHES for operation, _ in listing.dispatched(loop))

    generations = listing.generations()
    return kernels(generations), tuple(
        Loop(phase, operation.source, operation.trips, kernels(operation))
        for operation, phase in listing.dispatched(generations)
        if operation.kind == "while"
    )


def whole_run(algorithm: Algorithm, generations: Array, seed: Array) -> Any:
    """One seed's last state and its solutions."""
    state = advance((algorithm, generations), (start_seed(algorithm, seed), seed))
    return state, algorithm.solutions(state)


_aliases.keep(__name__)
