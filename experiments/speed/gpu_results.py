"""The GPU benchmark's figures: their file, their tables and their chart.

python experiments/speed/gpu_results.py FILE.csv PICTURE.png
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from tables import table

#: What is measured. `on` is "gpu" or "core", and `pop_size` is 0 for an algorithm's default.
KEY = ["part", "algorithm", "pop_size", "seeds", "library", "on"]
#: `run_ms` and `generation_ms` are warm, for all seeds. `outcome` is "ok", "wrong" or "failed".
FIGURES = ["problem", "generations", "run_ms", "generation_ms", "compile_s", "score", "quality"]
COLUMNS = [*KEY, *FIGURES, "outcome", "note", "device", "version", "commit"]
LIBRARIES = ["jmoea", "cuda-moea", "EvoX", "EvoMO", "EvoX or EvoMO"]
TITLES = {"nsga2": "NSGA-II", "nsga3": "NSGA-III", "rvea": "RVEA"}


def read(path: Path) -> pd.DataFrame:
    """A row for each measurement. Text that is missing is empty, and a number NaN."""
    texts = ["problem", "score", "note", "device", "version", "commit"]
    rows = pd.read_csv(path, dtype=dict.fromkeys(texts, str))
    return rows.fillna(dict.fromkeys(texts, ""))


def label(rows: pd.DataFrame) -> str:
    """The GPU, JAX and commit that were measured."""
    ours = rows[rows.library == "jmoea"].sort_values("on", ascending=False).iloc[0]
    return f"{ours.device}, {ours.version}, commit {ours.commit}"


def _number(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(row: Any, column: str) -> str:
    if row is None or row.outcome == "failed":
        return "-" if row is None else "failed"
    return _number(row[column]) + (", wrong" if row.outcome == "wrong" else "")


def _quality(row: Any) -> str:
    return "-" if row is None or pd.isna(row.quality) else f"{row.score} {row.quality:.4g}"


def _pairs(rows: pd.DataFrame) -> list[tuple[Any, Any, float]]:
    """Each case's rows on the GPU and on one core, and the speed-up; the highest first."""
    pairs = []
    for _, case in rows.groupby(["algorithm", "seeds"]):
        on = {row.on: row for _, row in case.iterrows()}
        sound = len(on) == 2 and (case.outcome == "ok").all()
        gain = on["core"].run_ms / on["gpu"].run_ms if sound else float("nan")
        pairs.append((on.get("gpu"), on.get("core"), gain))
    return sorted(pairs, key=lambda pair: 0 if pd.isna(pair[2]) else -pair[2])


def _against_a_core(rows: pd.DataFrame) -> Iterator[list[str]]:
    figures = ["GPU, ms", "One core, ms", "Speed-up", "Compile for GPU / core, s"]
    yield ["Algorithm", "Problem", "Seeds", *figures, "Quality on GPU / core"]
    for gpu, core, gain in _pairs(rows):
        case, both = core if gpu is None else gpu, (gpu, core)
        yield [
            *(f"`{case.algorithm}`", case.problem, f"{case.seeds:,}"),
            *(_time(row, "run_ms") for row in both),
            _number(gain),
            " / ".join("-" if row is None else _number(row.compile_s) for row in both),
            " / ".join(map(_quality, both)),
        ]


def _series(rows: pd.DataFrame) -> Iterator[tuple[str, int, pd.DataFrame]]:
    """The name, the place among styles and the rows of each library on each device."""
    every = [(library, "gpu") for library in LIBRARIES] + [("jmoea", "core")]
    for place, (library, on) in enumerate(every):
        if len(own := rows[(rows.library == library) & (rows.on == on)]):
            eager = ", not compiled" * int(own.note.str.startswith("not compiled").any())
            yield (
                library + ", one core" * (on == "core") + eager,
                place,
                own.sort_values("pop_size"),
            )


def _against_peers(rows: pd.DataFrame) -> Iterator[list[str]]:
    sizes = sorted(set(rows.pop_size))
    yield ["One seed on DTLZ2, ms a generation", "Library", *(f"N = {n:,}" for n in sizes)]
    for algorithm, case in rows.groupby("algorithm"):
        for name, _, own in _series(case):
            at = {row.pop_size: row for _, row in own.iterrows()}
            cells = [f"{_time(at.get(n), 'generation_ms')} ({_quality(at.get(n))})" for n in sizes]
            yield [TITLES[algorithm], name, *(cell.removesuffix(" (-)") for cell in cells)]


def markdown(rows: pd.DataFrame) -> str:
    """What was measured on what, a table for each part, and the notes."""
    used = rows[["library", "version", "device"]].drop_duplicates()
    blocks = [label(rows), table([["Library", "Version", "Device"], *used.to_numpy().tolist()])]
    for part, own in rows.groupby("part", sort=False):
        blocks.append(table((_against_peers if part == "populations" else _against_a_core)(own)))
    notes = [f"- {name(row)}: {row.note}" for _, row in rows[rows.note != ""].iterrows()]
    return "\n\n".join(filter(None, [*blocks, "\n".join(notes)]))


def name(case: Any) -> str:
    """A measurement in words, from its `KEY`."""
    size = f", N = {case.pop_size:,}" if case.pop_size else ""
    seeds = f", {case.seeds:,} seeds" if case.seeds > 1 else ""
    where = "one core" if case.on == "core" else "the GPU"
    return f"{case.algorithm}{size}{seeds}, {case.library} on {where}"


def chart(rows: pd.DataFrame) -> Any:
    """Each algorithm's speed-up over one core, beside times by population. Only sound results."""
    from matplotlib.figure import Figure

    sound = rows[rows.outcome == "ok"]
    pairs = [pair for pair in _pairs(sound[sound.part == "algorithms"]) if pd.notna(pair[2])]
    cases = list(rows[rows.part == "populations"].groupby("algorithm"))
    height = max(3.5, 1.2 + 0.19 * len(pairs), 2.5 * len(cases))
    figure = Figure(figsize=(10 if pairs and cases else 6, height), layout="constrained")
    figure.suptitle(label(rows))
    halves = figure.subfigures(1, 2 if pairs and cases else 1, squeeze=False)[0]
    if pairs:
        _draw_speed_ups(halves[0].add_subplot(), pairs)
    if cases:
        axes = halves[-1].subplots(len(cases), sharex=True, sharey=True, squeeze=False)[:, 0]
        for ax, (algorithm, case) in zip(axes, cases, strict=True):
            _draw_populations(ax, TITLES[algorithm], case)
        sizes = sorted({size for _, case in cases for size in case.pop_size})
        axes[-1].set_xticks(sizes, [f"{size:,}" for size in sizes], fontsize="small")
        axes[-1].set_xticks([], minor=True)
        axes[-1].set_xlabel("Population")
    return figure


def _draw_speed_ups(ax: Any, pairs: Sequence[tuple[Any, Any, float]]) -> None:
    from jmoea.plots import canvas

    gains, places = [gain for *_, gain in pairs], range(len(pairs))
    canvas.axes(ax).axvline(1, color=canvas.TRUE, linewidth=1)
    ax.hlines(places, 1, gains, color=canvas.TRUE, linewidth=1)
    ax.plot(gains, places, "o", color=canvas.colour(0))
    for place, gain in enumerate(gains):
        side = {"xytext": (6, 0), "ha": "left"} if gain >= 1 else {"xytext": (-6, 0), "ha": "right"}
        text = f"{gain:.{int(gain < 10)}f}"
        ax.annotate(text, (gain, place), textcoords="offset points", va="center", size=8, **side)
    ax.set(
        xscale="log", xlabel="Times as fast as one CPU core, warm", ylim=(len(pairs) - 0.5, -0.5)
    )
    ax.set_xlim(min(*gains, 1) / 1.8, max(*gains, 1) * 1.8)
    ax.set_title(f"{pairs[0][0].seeds} seeds at the default sizes", fontsize="medium")
    ax.set_yticks(places, [gpu.algorithm for gpu, *_ in pairs], fontsize="small")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")


def _draw_populations(ax: Any, title: str, case: pd.DataFrame) -> None:
    from jmoea.plots import canvas

    lines = {
        name: canvas.axes(ax).plot(own.pop_size, own.generation_ms, **canvas.line(place))[0]
        for name, place, own in _series(case[case.outcome == "ok"])
    }
    left_off = [
        f"{name} at {', '.join(f'{size:,}' for size in each.pop_size)} ({outcome})"
        for name, _, own in _series(case[case.outcome != "ok"])
        for outcome, each in own.groupby("outcome")
    ]
    if left_off:
        text = "\n".join(["Not shown:", *left_off])
        ax.text(0.99, 0.03, text, transform=ax.transAxes, ha="right", size=8)
    ax.set(xscale="log", yscale="log", ylabel="ms a generation")
    ax.set_title(f"{title}, one seed on DTLZ2", fontsize="medium")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    canvas.legend(ax, lines)


def report(path: Path, picture: Path) -> str:
    """Draw the chart of a file of figures, and return its tables."""
    rows = read(path)
    chart(rows).savefig(picture, dpi=110)
    return markdown(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path)
    parser.add_argument("picture", type=Path)
    print(report(**vars(parser.parse_args())))
