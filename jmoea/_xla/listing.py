"""Read the text of a compiled program: its operations, their phases and where they come from."""

import collections
import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import PurePath

from jmoea._xla.marks import MARK

#: The named scopes that `Stepper` sets, in the order of a generation.
PHASES = ("draw", "ask", "evaluate", "tell", "end")
#: What lies outside them: random keys, decoding, counting and copies.
OTHER = "other"
#: The scope that a profiled program puts round its loop over generations.
GENERATIONS = "generations"

_HEADER = re.compile(r"(?:ENTRY )?%(\S+) \(")
_OPERATION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][a-z0-9-]*)\(([^)]*)")
_ARRAY = re.compile(r"(\w+)\[([\d,]*)\]")
_CALLS = re.compile(r"\b(?:calls|to_apply|body|condition|\w+_computations?)=(\{[^}]*\}|%[\w.-]+)")
_PHASE = re.compile(rf"(?:^|/|vmap\()({'|'.join(PHASES)})(?=[/)]|$)")
_FLOW = ("while", "conditional", "call")
# The compiler merges equal ones across phases, so their names say nothing.
_SHARED = ("constant", "broadcast", "iota", "parameter")
# Code that only passes work on, and so does not say where an operation comes from.
_PLUMBING = (
    *("marks", "jaxprs", "embedding", "target", "cuda_choice"),
    *("ordering", "indexing", "sequential"),
)
_LAUNCHING = ("jmoea/_xla/cuda.py", "jmoea/kernels/cuda/__init__.py")
# JAX credits an operation that has no frame of its own to whatever asked for the compilation.
_COMPILING = ("jmoea/profiling/measure.py", "jmoea/_xla/offline.py", "jmoea/_xla/compiler.py")


@dataclasses.dataclass(frozen=True)
class Operation:
    """One instruction.

    Attributes:
        name: Its name in the program and in a trace.
        kind: Its opcode.
        scope: The path of JAX transformations and named scopes that led to it.
        source: The module and function that wrote it, if that is known.
        calls: The computations that it runs.
        single_kernel: Whether it is a call that runs as one kernel.
        trips: For a loop, its length if the compiler knows it.
        operands: The names of the instructions that it reads.
        dtype: The element type of its largest result, as XLA writes it.
        size: The elements of that result.
    """

    name: str
    kind: str
    scope: str
    source: str
    calls: tuple[str, ...]
    single_kernel: bool
    trips: int | None
    operands: tuple[str, ...] = ()
    dtype: str = ""
    size: int = 0

    @property
    def is_flow(self) -> bool:
        """Whether it only dispatches other operations, which a trace shows by themselves."""
        return self.kind in _FLOW and not self.single_kernel

    @property
    def phase(self) -> str | None:
        """The phase that its own scope names."""
        found = _PHASE.search(self.scope)
        return found[1] if found else None


class Listing:
    """The computations of a program, each a list of operations."""

    def __init__(self, text: str) -> None:
        sources = _sources(text)
        self.computations: dict[str, list[Operation]] = {}
        self.entry, current = "", []
        for line in text.splitlines():
            if header := _HEADER.match(line):
                current = self.computations[header[1]] = []
                self.entry = header[1] if line.startswith("ENTRY") else self.entry
            elif found := _OPERATION.match(line):
                trips = _field(r'known_trip_count":\{"n":"(\d+)', line)
                size, dtype = _largest(found[2])
                operation = Operation(
                    name=found[1],
                    kind=found[3],
                    scope=_field(r'op_name="([^"]*)"', line),
                    source=sources.get(_field(r"stack_frame_id=(\d+)", line), ""),
                    calls=tuple(re.findall(r"%([\w.-]+)", " ".join(_CALLS.findall(line)))),
                    single_kernel=found[3] == "call" and MARK in line,
                    trips=int(trips) if trips else None,
                    operands=tuple(re.findall(r"%([\w.-]+)", found[4])),
                    dtype=dtype,
                    size=size,
                )
                current.append(operation)

    def dispatched(
        self, within: Operation | None = None, phase: str = OTHER
    ) -> Iterator[tuple[Operation, str]]:
        """The operations that the runtime starts one by one, each with its phase.

        The compiler's own operations, such as copies, take the phase of the loop around them.
        """
        for computation in (self.entry,) if within is None else within.calls:
            for operation in self.computations[computation]:
                own = operation.phase or phase
                if operation.is_flow:
                    yield operation, own
                    yield from self.dispatched(operation, own)
                else:
                    yield operation, operation.phase or self._usual_phase(operation) or phase

    def generations(self) -> Operation | None:
        """The loop over generations; None if the compiler has made it part of a single kernel."""
        loops = (operation for operation, _ in self.dispatched() if operation.kind == "while")
        return next((loop for loop in loops if GENERATIONS in loop.scope), None)

    def inside(self, operation: Operation) -> Iterator[Operation]:
        """Everything that was fused or compiled into one operation."""
        for computation in operation.calls:
            for part in self.computations[computation]:
                yield part
                yield from self.inside(part)

    def origin(self, operation: Operation) -> str:
        """The function that wrote most of an operation."""
        parts = [operation, *self.inside(operation)]
        sources = collections.Counter(part.source for part in parts if part.source)
        return sources.most_common(1)[0][0] if sources else ""

    def phases_in(self, operation: Operation) -> collections.Counter[str]:
        """How many instructions of each phase an operation holds."""
        parts = (part for part in self.inside(operation) if part.kind not in _SHARED)
        return collections.Counter(part.phase for part in parts if part.phase)

    def _usual_phase(self, operation: Operation) -> str | None:
        phases = self.phases_in(operation)
        return phases.most_common(1)[0][0] if phases else None


def _field(pattern: str, line: str) -> str:
    found = re.search(pattern, line)
    return found[1] if found else ""


def _largest(shape: str) -> tuple[int, str]:
    """The elements and the type of the largest array in a result's shape."""
    arrays = _ARRAY.findall(shape)
    sizes = [(math.prod(map(int, re.findall(r"\d+", axes))), dtype) for dtype, axes in arrays]
    return max(sizes, default=(0, ""))


def _sources(text: str) -> dict[str, str]:
    """For each stack frame, "module.function" of the innermost caller that is not plumbing."""

    def table(title: str, row: str) -> dict[str, tuple[str, ...]]:
        block = _field(rf"\n{title}\n((?:\d.*\n)+)", text)
        return {key: tuple(rest) for key, *rest in re.findall(rf"^(\d+) {row}", block, re.M)}

    files, functions = table("FileNames", '"(.*)"'), table("FunctionNames", '"(.*)"')
    places = table("FileLocations", r"\{file_name_id=(\d+) function_name_id=(\d+)")
    frames = table("StackFrames", r"\{file_location_id=(\d+) parent_frame_id=(\d+)")
    # The first frame has no parent, so its entry tells what the printed numbers start from.
    origin = int(frames["1"][1]) if "1" in frames else 0

    def source(frame: str) -> str:
        while frame in frames:
            place, parent = frames[frame]
            file, function = places[place]
            path = PurePath(files[file][0])
            if path.as_posix().endswith(_COMPILING):
                break
            if path.stem not in _PLUMBING and not path.as_posix().endswith(_LAUNCHING):
                return f"{path.stem}.{functions[function][0].split('.<locals>')[0]}"
            frame = str(int(parent) - origin)
        return ""

    return {frame: source(frame) for frame in frames}
