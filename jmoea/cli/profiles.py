"""Profiles, GPU builds and device checks, as data and as text."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmoea.profiling import Agreement, Build, Profile
from jmoea.profiling.attribution import AND, IDLE, UNKNOWN
from jmoea.profiling.timeline import PERFETTO_FILE
from jmoea.results.scores import get_score

_PARTS_SHOWN = 8
_NOTES = {
    AND: "A row with + is of kernels that hold work of each, whose time cannot be divided.",
    IDLE: "idle: the device waits between kernels.",
    UNKNOWN: "unknown: kernels that no operation of the program accounts for.",
}


def plain(value: Any) -> Any:
    """Dataclasses and named tuples as dicts, all the way down."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple) else value


def describe_profile(profile: Profile, trace: Path | None) -> Iterator[str]:
    """The lines of `jmoea profile`."""
    manner = "in turn" if profile.batching == "map" else "at once"
    seeds = "1 seed" if profile.seeds == 1 else f"{profile.seeds} seeds {manner}"
    yield f"{seeds}, {profile.generations:,.0f} generations, on one {profile.device} device"
    if profile.tuned is not None:
        yield "Tuned path: on" if profile.tuned else f"Tuned path: OFF ({profile.why_not_tuned})"
    times: dict[str, Any] = {
        **profile.compilation,
        "total": np.sum(list(profile.compilation.values()), axis=0),
    }
    yield from _table(
        ("Compile, s", "trace", "XLA"),
        [(name, f"{traced:.2f}", f"{xla:.2f}") for name, (traced, xla) in times.items()],
    )
    whole = profile.generation_seconds

    counted = list(zip(profile.parts, profile.part_operations or itertools.repeat(0), strict=False))
    unit = "kernels" if profile.tuned is None else "operations"

    def figures(seconds: float, count: float) -> tuple[str, ...]:
        return (
            f"{1e6 * seconds:,.{2 if whole < 1e-5 else 1}f}",
            f"{seconds / whole:.0%}",
            f"{count:,.1f}",
        )

    phases = [
        (phase, *figures(seconds, sum(count for part, count in counted if part.phase == phase)))
        for phase, seconds in profile.phases.items()
        if any(part.phase == phase for part in profile.parts)
    ]
    yield from _table(
        ("A generation of a seed", "us", "share", unit),
        [*phases, ("total", *figures(whole, profile.operations))],
    )
    if profile.parts:
        rows = []
        for part, count in [each for each in counted if each[0].phase != IDLE][:_PARTS_SHOWN]:
            first, *others = (part.source or "(the compiler's own)").split(AND)
            rows.append((first[:60], part.phase, *figures(part.seconds, count)))
            rows += [(f"  + {other}", "", "", "", "") for other in others]
        yield from _table(("Costliest functions", "phase", "us", "share", unit), rows)
        shown = " ".join([*profile.phases, *(f" {row[0]}" for row in rows if not row[1])])
        if notes := [note for sign, note in _NOTES.items() if sign in shown]:
            yield from ("", *notes)
    else:
        yield "The profiler recorded no operation on this device, so there are no phases."
    run = profile.start_seconds + whole * profile.generations
    yield ""
    yield (
        f"A seed takes {1e3 * run:,.1f} ms, of which {1e3 * profile.start_seconds:,.2f} to start, "
        f"and {profile.operations:,.0f} {unit} a generation."
    )
    yield f"Memory: state {_size(profile.state_bytes)}, scratch {_size(profile.scratch_bytes)}."
    if trace is not None:
        yield f"Open {trace / PERFETTO_FILE} in Perfetto, or run: xprof --logdir {trace}"


def describe_build(build: Build) -> Iterator[str]:
    """The lines of `jmoea profile --target`."""
    yield f"compiled for {build.target} in {build.compile_seconds:.0f} s, and not run"
    fits = "" if build.memory_bytes <= build.capacity_bytes else ", so `run` would split the seeds"
    yield (
        f"Device memory for {build.seeds} seed{'s' * (build.seeds > 1)} at once: "
        f"{_size(build.memory_bytes)} of {_size(build.capacity_bytes)}{fits}"
    )
    waiting = build.data_dependent_loops
    yield (
        f"A generation: {build.kernels} kernels; loops: {len(build.loops) - waiting} counted, "
        f"{waiting} data-dependent; branches: {build.branches}"
    )
    if build.flag_loops:
        yield f"The host would drive all loops, for the flag loop in {', '.join(build.flag_loops)}."
    elif build.host_driven is not None:
        yield f"Loops and branches that command buffers leave to the host: {build.host_driven}"
    if build.loops:
        yield from _table(
            ("Loop", "phase", "turns", "kernels a turn"),
            [
                (each.source or "?", each.phase, str(each.trips or "by data"), str(each.kernels))
                for each in build.loops
            ],
        )


def describe_agreement(found: Agreement) -> Iterator[str]:
    """The lines of `jmoea check-gpu`."""
    here, there = found.reference.record, found.device.record
    yield f"{len(found.device.seeds)} seeds on {there.device}, against {here.device}"
    yield ""
    yield (
        f"Single steps {'agree' if found.steps_agree else 'DIFFER'}: {found.agreeing_rows:,} of "
        f"the {found.changed_rows:,} rows that {found.steps} steps brought in are the same."
    )
    yield f"Whole runs {'agree' if found.runs_agree else 'DIFFER'} in quality."
    yield from _table(
        ("Median", "CPU", "GPU", "p"),
        [
            (get_score(name).title, f"{q.reference:#.4g}", f"{q.device:#.4g}", f"{q.p_value:.2g}")
            for name, q in found.quality.items()
        ],
    )
    yield ""
    yield (
        f"Speed-up {found.speed_up:.2f}x: {here.run_seconds:.3g} s on the CPU and "
        f"{there.run_seconds:.3g} s on the GPU, compiling aside."
    )


def in_columns(cells: Sequence[str]) -> str:
    """A row of a table that is printed as it is measured. The last cell is a remark."""
    return ("".join(cell.rjust(12) for cell in cells[:-1]) + f"  {cells[-1]}").rstrip()


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    lines = [header, *((f"  {name}", *cells) for name, *cells in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    yield ""
    for name, *cells in lines:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()


def _size(count: int) -> str:
    unit, name = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / unit:,.1f} {name}"
