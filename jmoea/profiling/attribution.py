"""Say whose work a kernel does, from the instructions that the compiler fused into it.

A kernel is named after its last instruction, and may hold work of several phases and functions. No
trace can look inside it. So each instruction's work is estimated, from its kind and the size of its
arrays, and the kernel belongs to all that have a real share. The estimate only chooses the names:
it never divides a time.
"""

import collections
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from jmoea._xla.listing import GENERATIONS, OTHER, PHASES, Listing, Operation

#: The phase of a single kernel that holds all of a generation's rounds.
ROUNDS = "rounds"
#: The phase of what a device ran and no operation of the program accounts for.
UNKNOWN = "unknown"
#: The phase of the time in which a GPU ran no kernel.
IDLE = "idle"
#: What joins the names of those that share a kernel.
AND = " + "

_ORDER = (*PHASES, ROUNDS, OTHER, UNKNOWN, IDLE)
# A phase or function with less of a kernel's work than this is not named.
_REAL_SHARE = 0.1
# The turns that a loop inside a kernel is taken to make, if they depend on the data.
_USUAL_TRIPS = 10
# The work for each element, where it is not that of an addition.
_COSTS = {
    kind: cost
    for cost, kinds in {
        0: "parameter constant iota broadcast bitcast bitcast-convert reshape tuple",
        0.25: "convert copy slice dynamic-slice concatenate pad reverse transpose",
        4: "divide remainder sqrt rsqrt gather scatter",
        8: "exponential exponential-minus-one log log-plus-one power sine cosine tan tanh atan2",
    }.items()
    for kind in kinds.split()
} | {"get-tuple-element": 0}
_MASK_COST = 0.1
_LOGIC = ("and", "or", "not", "xor")
_CONTAINERS = ("fusion", "call", "while", "conditional")
_READ_ALL = ("reduce", "reduce-window", "sort", "dot", "custom-call")


class Label(NamedTuple):
    """The phases and the functions whose work a kernel does, each joined by `AND`."""

    phase: str
    source: str


def labels(listing: Listing) -> dict[str, Label]:
    """The label of each operation that the runtime starts within a generation."""
    return {
        operation.name: _label(listing, operation, phase)
        for operation, phase in listing.dispatched(listing.generations())
    }


def shared(among: Iterable[Label]) -> Label:
    """The label of time that belongs to any or all of these."""
    phases, sources = (
        dict.fromkeys(name for each in column for name in each.split(AND) if name)
        for column in zip(*among, strict=True)
    )
    return Label(AND.join(sorted(phases, key=_ORDER.index)), AND.join(sources))


def in_order(phases: Iterable[str]) -> list[str]:
    """These phases and each that has a share in one of them, as they come in a generation."""
    named = {name for phase in phases for name in (phase, *phase.split(AND))}
    return sorted(named, key=lambda phase: [_ORDER.index(name) for name in phase.split(AND)])


def _label(listing: Listing, operation: Operation, phase: str) -> Label:
    if operation.is_flow:
        return Label(phase, operation.source or listing.origin(operation))
    if operation.single_kernel and not operation.phase and len(listing.phases_in(operation)) > 1:
        return Label(ROUNDS, "all rounds, as one kernel")
    phases: dict[str, float] = collections.defaultdict(float)
    sources: dict[str, float] = collections.defaultdict(float)
    for part, work in _work_in(listing, operation):
        # The compiler's own instructions have no scope, and serve the others.
        if work and part.scope:
            # A scope is whole only if it starts outside the loop over generations.
            phases[part.phase or (OTHER if GENERATIONS in part.scope else phase)] += work
            if part.source:
                sources[part.source] += work
    return shared(
        Label(own, source)
        for own in _real(phases) or [phase]
        for source in _real(sources) or [listing.origin(operation)]
    )


def _real(work: Mapping[str, float]) -> list[str]:
    """Those with a real share, the largest first; or all, if the work is spread too thinly."""
    least = _REAL_SHARE * sum(work.values())
    names = sorted(work, key=lambda name: -work[name])
    return [name for name in names if work[name] >= least] or names


def _work_in(listing: Listing, operation: Operation) -> Iterator[tuple[Operation, float]]:
    """Each instruction inside a kernel, with its work in additions."""
    if operation.kind not in _CONTAINERS:
        return
    turns = (operation.trips or _USUAL_TRIPS) if operation.kind == "while" else 1
    for computation in operation.calls:
        parts = {part.name: part for part in listing.computations[computation]}
        fixed: set[str] = set()  # made of indices and constants alone, as a diagonal is
        for part in parts.values():
            if part.kind in _CONTAINERS:
                yield from ((each, turns * work) for each, work in _work_in(listing, part))
            elif part.kind != "parameter" and fixed.issuperset(part.operands):
                fixed.add(part.name)
            else:
                yield part, turns * _work(part, [parts[name].size for name in part.operands])


def _work(part: Operation, operands: list[int]) -> float:
    elements: float = part.size
    if part.kind in _READ_ALL:
        elements = max(part.size, *operands)
    if part.kind == "sort":
        elements *= math.log2(elements + 1)
    if part.kind in ("dynamic-update-slice", "scatter"):  # in place
        elements = operands[-1 if part.kind == "scatter" else 1]
    if part.kind in _LOGIC and part.dtype == "pred":
        return _MASK_COST * elements
    return _COSTS.get(part.kind, 1) * elements
