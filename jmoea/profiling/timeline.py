"""Trace calls of a compiled program, and say which phase each of its operations belongs to."""

import collections
import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jmoea._xla.listing import Listing
from jmoea.files.atomic import write_text
from jmoea.profiling import attribution
from jmoea.profiling.attribution import UNKNOWN

ROUNDS = attribution.ROUNDS
PERFETTO_FILE = "phases.trace.json"


class Event(NamedTuple):
    """One execution of an operation. Times are in seconds.

    `counts` is False where the host reads the flag of a loop or a branch from a GPU.
    """

    name: str
    phase: str
    source: str
    start: float
    seconds: float
    counts: bool = True


def record(
    work: Callable[[], object], listing: Listing, folder: Path, platform: str = "cpu"
) -> list[Event]:
    """The operations of `listing` that `work` ran, in order. XProf can read `folder` afterwards."""
    options = jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    earlier = set(folder.rglob("*.xplane.pb"))
    with jax.profiler.trace(folder, profiler_options=options):
        work()
    written = set(folder.rglob("*.xplane.pb"))
    # Traces are named by the second, so one may replace another.
    newest = max(written - earlier or written, key=lambda path: path.stat().st_mtime)
    return read(jax.profiler.ProfileData.from_file(str(newest)), listing, platform)


def read(trace: Any, listing: Listing, platform: str) -> list[Event]:
    """What a `jax.profiler.ProfileData` shows of the generations of `listing`, in order."""
    events = (_on_streams if platform == "gpu" else _on_threads)(trace, listing)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "builtin type event_stats", DeprecationWarning)
        return sorted(events, key=lambda event: event.start)


def _on_threads(trace: Any, listing: Listing) -> Iterator[Event]:
    """A CPU's operations, among the runtime's other events. A loop's event spans its body's."""
    flow = {operation.name for operation, _ in listing.dispatched() if operation.is_flow}
    labels = attribution.labels(listing)
    for event in (each for plane in trace.planes for line in plane.lines for each in line.events):
        name = event.name if event.name in labels else _operation(event)
        if name in labels and name not in flow:
            yield Event(name, *labels[name], *_times(event))


def _on_streams(trace: Any, listing: Listing) -> Iterator[Event]:
    """All that a GPU ran, but for the operations that are known to lie outside the generations.

    An event has its kernel's name, which equal fusions share and a library chooses freely, so its
    `hlo_op` decides. In a command buffer that may name only the buffer or a loop, and then the
    kernel's name is all there is. The host's planes repeat each launch, and are not read.
    """
    labels = attribution.labels(listing)
    operations = {operation.name: operation for operation, _ in listing.dispatched()}
    twins, by_kernel = collections.defaultdict(list), {}
    for fusion in (each for each in operations.values() if each.kind == "fusion"):
        content = tuple((part.kind, part.dtype, part.size) for part in listing.inside(fusion))
        twins[content].append(fusion.name)
        by_kernel[re.sub(r"\W", "_", fusion.name)] = twins[content]
    planes = (plane for plane in trace.planes if plane.name.startswith("/device:GPU"))
    streams = (line for plane in planes for line in plane.lines if line.name.startswith("Stream"))
    for event in (each for stream in streams for each in stream.events):
        operation = operations.get(_operation(event))
        reads_flag = operation is not None and operation.is_flow and event.name == "MemcpyD2H"
        if operation is not None and (reads_flag or not operation.is_flow):
            name, owners = operation.name, [operation.name]
        else:
            name, owners = event.name, by_kernel.get(event.name, [])
        if not owners:
            yield Event(name, UNKNOWN, name, *_times(event))
        elif within := [labels[owner] for owner in owners if owner in labels]:
            yield Event(name, *attribution.shared(within), *_times(event), not reads_flag)


def _operation(event: Any) -> str:
    return dict(event.stats).get("hlo_op", "")


def _times(event: Any) -> tuple[float, float]:
    return event.start_ns / 1e9, event.duration_ns / 1e9


def undisturbed(
    events: Sequence[Event], repeats: int, platform: str = "cpu"
) -> dict[tuple[str, str], float]:
    """Seconds by phase and source, when `events` hold the same work `repeats` times over.

    Each execution counts with its least time, which leaves out the moments at which another
    process had the core. The shortest event of all is taken as the cost of recording one, and is
    taken off each; but not on a GPU, which times its kernels itself.
    """
    times = collections.defaultdict(list)
    overhead = 0 if platform == "gpu" else min((event.seconds for event in events), default=0)
    for event in events:
        times[event[:3]].append(event.seconds - overhead)
    totals: dict[tuple[str, str], float] = collections.defaultdict(float)
    for (_, phase, source), seconds in times.items():
        if len(seconds) % repeats:  # a Python objective need not repeat itself
            totals[phase, source] += sum(seconds) / repeats
        else:
            totals[phase, source] += float(np.reshape(seconds, (repeats, -1)).min(axis=0).sum())
    return dict(totals)


def write_perfetto(events: Sequence[Event], folder: Path) -> None:
    """Write a trace in which each operation is named by its source and lies under its phase."""
    spans: list[Event] = []
    for event in events:
        end = event.start + event.seconds
        if spans and spans[-1].phase == event.phase:
            spans[-1] = spans[-1]._replace(seconds=end - spans[-1].start)
        else:
            spans.append(event)

    def bar(event: Event, name: str, track: int) -> dict[str, object]:
        times = {"ts": 1e6 * (event.start - events[0].start), "dur": 1e6 * event.seconds}
        return {"ph": "X", "pid": 1, "tid": track, "name": name, "cat": event.phase, **times}

    tracks = [
        {"ph": "M", "pid": 1, "tid": track, "name": "thread_name", "args": {"name": name}}
        for track, name in ((1, "phases"), (2, "operations"))
    ]
    phases = [bar(span, span.phase, 1) for span in spans]
    operations = [
        bar(event, event.source or event.name, 2) | {"args": {"hlo_op": event.name}}
        for event in events
    ]
    write_text(folder / PERFETTO_FILE, json.dumps({"traceEvents": tracks + phases + operations}))
