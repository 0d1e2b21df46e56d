"""Time the CPU against another device, over numbers of seeds and population sizes."""

import os
import platform
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jmoea import __version__, checks
from jmoea._xla import command_buffers
from jmoea.core import Algorithm
from jmoea.core.factory import Factory
from jmoea.files.atomic import replacing, write_text
from jmoea.profiling.agreement import accelerator, run_on
from jmoea.runner.run import run

SEEDS, POP_SIZES = (1, 30, 300), (100, 1_000, 10_000)
#: A run is timed for this many generations, or for these seconds if that is sooner.
GENERATIONS, SECONDS = 50, 2.0
#: A device is not tried where one generation of all seeds can be expected to take longer.
TOO_LONG = 20.0


class Times(NamedTuple):
    """The seconds that a generation of all seeds takes, compiling aside; None if not measured."""

    pop_size: int
    seeds: int
    cpu: float | None
    device: float | None
    #: Why a time is missing.
    note: str = ""

    @property
    def speed_up(self) -> float | None:
        """The CPU's time over the device's."""
        return self.cpu / self.device if self.cpu and self.device else None


def time_devices(
    algorithm: Algorithm,
    seeds: Sequence[int] = SEEDS,
    pop_sizes: Sequence[int] = POP_SIZES,
    *,
    device: Any = None,
) -> Iterator[Times]:
    """Time `algorithm` on all CPU cores and on `device`, by default the first GPU, size by size."""
    for count in (*seeds, *pop_sizes):
        checks.whole("Each number of seeds and each population size", count)
    device = accelerator() if device is None else device
    sides: dict[str, Callable[..., Any]] = {
        "CPU": _run_on_cpu,
        "device": lambda *given, **options: run_on(device, *given, **options),
    }
    # For each side and count of seeds, the last size that was measured and its time.
    latest: dict[str, dict[int, tuple[int, float]]] = {side: {} for side in sides}
    for size in sorted(set(pop_sizes)):
        try:
            sized, refusal = _with_size(algorithm, size), ""
        except ValueError as error:
            refusal = str(error)
        for count in sorted(set(seeds)):
            times, notes = [], [refusal] * bool(refusal)
            for side, runner in sides.items():
                seconds = None
                if not refusal and _expected(latest[side], size, count) > TOO_LONG:
                    notes.append(f"too long on the {side}")
                elif not refusal:
                    try:
                        seconds = _generation_seconds(runner, sized, count)
                        latest[side][count] = size, seconds
                    except MemoryError:
                        notes.append(f"too large for the {side}")
                times.append(seconds)
            yield Times(size, count, times[0], times[1], "; ".join(notes))


def _run_on_cpu(algorithm: Algorithm, seeds: int, **options: Any) -> Any:
    return run(algorithm, seeds, devices=jax.local_devices(backend="cpu"), fuse=True, **options)


def _with_size(algorithm: Algorithm, size: int) -> Algorithm:
    cost = Factory.again(algorithm, pop_size=size, evaluations=10**9).blueprint.cost
    return Factory.again(algorithm, pop_size=size, evaluations=min((GENERATIONS + 4) * cost, 10**9))


def _expected(latest: dict[int, tuple[int, float]], size: int, count: int) -> float:
    """From the smaller runs, as if time grew with the seeds and the square of the population."""
    guesses = [
        seconds * (size / own_size) ** 2 * max(count / own_count, 1)
        for own_count, (own_size, seconds) in latest.items()
    ]
    # The first count of a size is always tried if it is a single seed, to learn the real growth.
    return min(guesses, default=0) / (10 if count == 1 else 1)


def _generation_seconds(runner: Callable[..., Any], algorithm: Algorithm, seeds: int) -> float:
    runner(algorithm, seeds, seconds=0)  # compiles, and makes the first call
    start = runner(algorithm, seeds, seconds=0).record.run_seconds
    result = runner(algorithm, seeds, seconds=2 * start + SECONDS)
    whole, generations = result.record.run_seconds, int(result.generations.max())
    return max(whole - start, whole / 2) / max(generations, 1)


def row_of(times: Times) -> list[str]:
    """The cells under `HEADER`."""
    own = [
        f"{1000 * each:#.3g}".rstrip(".")
        if each and each < 1
        else f"{1000 * each:,.0f}"
        if each
        else "-"
        for each in times[2:4]
    ]
    gain = f"{times.speed_up:.2f}x" if times.speed_up else "-"
    return [f"{times.pop_size:,}", f"{times.seeds:,}", *own, gain, times.note]


HEADER = "Population", "Seeds", "CPU, ms", "Device, ms", "Speed-up", ""


def machine(device: Any) -> list[str]:
    """What a reader of the figures needs to know. It names no user, host or path."""
    lines = [
        f"Device: {device.device_kind} ({' '.join(device.client.platform_version.split())})",
        f"CPU: {_processor()}, cores in use: {len(jax.local_devices(backend='cpu'))}",
        f"jmoea {__version__}, JAX {jax.__version__}, Python {platform.python_version()}, "
        f"{platform.system()}, float{64 if jax.enable_x64.value else 32}",
    ]
    if device.platform == "cpu":
        return [*lines, "A CPU stood in for the GPU, so these times say nothing about one."]
    if device.platform == "gpu":
        verdict = command_buffers.verdict([device])
        use = (
            "in use; a flag loop goes wrong in them, so programs that have one do without"
            if verdict.cause_confirmed
            else "in use for familiar programs alone, as the trial's flag loop was right"
        )
        lines.append(f"Command buffers: {verdict.why_not or use}")
    return lines


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())


def write_report(
    folder: str | os.PathLike[str], lines: Sequence[str], times: Sequence[Times]
) -> None:
    """Write `report.md`, with `lines` as plain text and the table, and its chart `speed.png`."""
    fence = "`" * (3 + max(line.count("`") for line in ["", *lines]))
    rows = [HEADER, ["---"] * len(HEADER), *map(row_of, times)]
    text = [
        "# jmoea on a CPU and a GPU\n",
        "\n".join([f"{fence}text", *lines, fence, ""]),
        "Times are for one generation of all seeds, compiling aside.\n",
        *(f"| {' | '.join(row)} |" for row in rows),
        "\n![Times against the number of seeds](speed.png)\n",
    ]
    write_text(Path(folder, "report.md"), "\n".join(text))
    with replacing(Path(folder, "speed.png")) as file:
        _chart(times).savefig(file, format="png", dpi=110)


def _chart(times: Sequence[Times]) -> Any:
    from jmoea.plots import canvas

    ax = canvas.axes(width=7)
    for place, size in enumerate(dict.fromkeys(each.pop_size for each in times)):
        for side, name, style in (("cpu", "CPU", "o--"), ("device", "device", "s-")):
            own = [(t.seeds, getattr(t, side)) for t in times if t.pop_size == size]
            if points := [(seeds, 1000 * seconds) for seeds, seconds in own if seconds]:
                label = f"N = {size:,}, {name}"
                ax.loglog(
                    *zip(*points, strict=True), style, color=canvas.colour(place), label=label
                )
    counts = sorted({each.seeds for each in times})
    ax.set_xticks(counts, map(str, counts))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="Seeds", ylabel="Milliseconds a generation of all seeds")
    if ax.lines:
        ax.figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return ax.figure
