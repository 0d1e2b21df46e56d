"""Time jmoea on a GPU beside one CPU core, EvoX, EvoMO and cuda-moea, and draw the chart.

    python experiments/speed/gpu.py [--parts algorithms,populations,seeds] [--only 'nsga*']

Several processes compile at once, wait for each other, and are then timed one at a time. Each
figure goes into DIR/gpu.csv as it comes, and running again takes only those that it lacks. The
tables go into DIR/gpu.md, and the chart into DIR/gpu-speed.png. Linux only.
"""

import argparse
import concurrent.futures
import contextlib
import fnmatch
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gpu_results
import jax
import pandas as pd

import jmoea
from jmoea.files.atomic import write_text
from jmoea.indicators import hypervolume
from jmoea.profiling.comparison import _processor

PARTS = ("algorithms", "populations", "seeds")
#: Each peer's algorithms.
PEERS = {
    "cuda-moea": ("nsga3", "rvea"),
    "EvoX": ("nsga2", "nsga3", "rvea"),
    "EvoMO": ("nsga2", "nsga3", "rvea"),
}
CORES = sorted(os.sched_getaffinity(0))


class Sizes(NamedTuple):
    """The seeds of every algorithm and of the large batch, and each population's generations."""

    seeds: int
    many_seeds: int
    generations: dict[int, int]


REAL = Sizes(30, 3000, {100: 249, 1024: 249, 4096: 249, 16_384: 50, 32_768: 50})
TINY = Sizes(2, 8, {28: 30, 105: 30})


class Case(NamedTuple):
    """One measurement, by the fields of `gpu_results.KEY`."""

    part: str
    algorithm: str
    pop_size: int
    seeds: int
    library: str
    on: str

    @property
    def needs_the_whole_gpu(self) -> bool:
        """cuda-moea reserves pools of memory, and the others keep matrices of all pairs."""
        return self.library == "cuda-moea" or (self.library in PEERS and self.pop_size > 4096)


def cases(sizes: Sizes) -> Iterator[Case]:
    """All that there is to measure."""
    for name, on in itertools.product(jmoea.list_algorithms(), ("gpu", "core")):
        yield Case("algorithms", name, 0, sizes.seeds, "jmoea", on)
    for size, name in itertools.product(sizes.generations, gpu_results.TITLES):
        yield from (Case("populations", name, size, 1, "jmoea", on) for on in ("gpu", "core"))
        for peer in (peer for peer in PEERS if name in PEERS[peer]):
            yield Case("populations", name, size, 1, peer, "gpu")
    for on in ("gpu", "core"):
        yield Case("seeds", "nsga2", 0, sizes.many_seeds, "jmoea", on)


class Child:
    """A process of `gpu_child.py`, which has a time limit for each of its answers."""

    def __init__(self, task: dict[str, Any], arguments: argparse.Namespace) -> None:
        python = sys.executable if task["library"] == "jmoea" else arguments.peer_python
        task = task | {"stand_in": arguments.stand_in}
        variables = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        if arguments.stand_in or task.get("on") == "core":
            variables["JAX_PLATFORMS"] = "cpu"
        self._limit = arguments.limit
        name = "-".join(str(task[key]) for key in Case._fields if key in task)
        self._log = arguments.out / "logs" / f"{name}.txt"
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [python, Path(__file__).with_name("gpu_child.py"), json.dumps(task)],
                env=os.environ | variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                start_new_session=True,
            )

    def answer(self, *, go: bool = False) -> dict[str, Any]:
        """Its next figures, or why there are none. `go` lets it time its case."""
        limit, began = threading.Timer(self._limit, self.end), time.monotonic()
        limit.start()
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(b"\n" * go)
        try:
            line = self._process.stdout.readline()
            if line.endswith(b"\n"):
                return json.loads(line)
            code = self._process.wait()
        finally:
            limit.cancel()
        late = time.monotonic() - began >= self._limit
        why = f"no answer in {self._limit:g} s" if late else f"exit code {code}"
        return {"outcome": "failed", "note": f"{why}; see logs/{self._log.name}"}

    def end(self) -> None:
        """Stop it, with the compilers that it started."""
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


def measure(
    batch: Sequence[Case], sizes: Sizes, arguments: argparse.Namespace
) -> Iterator[tuple[Case, dict[str, Any]]]:
    """Compile these cases at once, and then time them in turn."""
    children = []
    with (
        concurrent.futures.ThreadPoolExecutor(len(batch)) as waiting,
        contextlib.ExitStack() as ends,
    ):
        for case, core in zip(batch, itertools.cycle(CORES)):
            task = {"generations": sizes.generations.get(case.pop_size), "core": core}
            children.append(Child(case._asdict() | task, arguments))
            ends.callback(children[-1].end)
        compiled = list(waiting.map(Child.answer, children))
        for case, child, figures in zip(batch, children, compiled, strict=True):
            if "outcome" not in figures:
                figures |= {"outcome": "ok"} | child.answer(go=True)
            child.end()
            if "front" in figures:
                figures |= {"score": "HV", "quality": hypervolume(figures.pop("front"), [1.1] * 3)}
            if "run_ms" in figures:
                figures["generation_ms"] = figures["run_ms"] / figures["generations"]
            yield case, figures


def batches(todo: Sequence[Case], jobs: int) -> list[Sequence[Case]]:
    """The cases in groups that may compile at once."""
    together = [case for case in todo if not case.needs_the_whole_gpu]
    groups = [together[start : start + jobs] for start in range(0, len(together), jobs)]
    return groups + [[case] for case in todo if case.needs_the_whole_gpu]


def libraries(wanted: Sequence[str], arguments: argparse.Namespace) -> dict[str, dict[str, str]]:
    """The version and device of each library that can be measured."""
    found = {}
    for library in wanted:
        facts = Child({"library": library}, arguments).answer()
        if "note" not in facts:
            found[library] = facts
            print(f"{library}: {facts['device']}, {facts['version']}", flush=True)
        elif library == "jmoea":
            sys.exit(f"jmoea cannot be measured: {facts['note']}. --stand-in needs no GPU.")
        else:
            print(f"Skipping {library}: {facts['note']}.", flush=True)
    return found


def commit() -> str:
    """The commit of the jmoea that is measured, or its version if it is not in a checkout."""
    git = ["git", "-C", Path(jmoea.__file__).parent]
    try:
        subprocess.run([*git, "ls-files", "--error-unmatch", "."], check=True, capture_output=True)
        described = [*git, "describe", "--always", "--dirty", "--exclude=*"]
        return subprocess.check_output(described, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return f"unknown (jmoea {jmoea.__version__})"


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--parts", default=",".join(PARTS), help="by default all: %(default)s")
    add("--only", nargs="+", help="patterns for algorithms' names")
    add("--jobs", type=int, default=min(len(CORES), 16), help="processes that compile at once")
    add("--limit", type=float, default=300, help="seconds for each to compile, and to be timed")
    add("--peer-python", default=sys.executable, help="the Python that has the peers")
    add("--retry", action="store_true", help="measure again what failed")
    add("--stand-in", action="store_true", help="a CPU in the GPU's place, and a few tiny cases")
    add("--out", type=Path, default=Path("gpu-results"), metavar="DIR")
    arguments = parser.parse_args()
    arguments.parts = arguments.parts.split(",")
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"--parts takes {', '.join(PARTS)}; got {', '.join(unknown)}")
    if arguments.jobs < 1 or arguments.limit <= 0:
        parser.error("--jobs and --limit must be positive")
    if not shutil.which(arguments.peer_python):
        parser.error(f"--peer-python {arguments.peer_python} is not a program")
    arguments.only = arguments.only or (["nsga2", "rvea"] if arguments.stand_in else ["*"])
    return arguments


def benchmark(arguments: argparse.Namespace) -> None:
    """Take the figures that the file lacks, and report all that it has."""
    sizes, path = TINY if arguments.stand_in else REAL, arguments.out / "gpu.csv"
    chosen = [
        case
        for case in cases(sizes)
        if case.part in arguments.parts
        and any(fnmatch.fnmatch(case.algorithm, pattern) for pattern in arguments.only)
    ]
    if not chosen:
        sys.exit(f"No algorithm of these parts matches {' '.join(arguments.only)}.")
    facts = libraries(list(dict.fromkeys(case.library for case in chosen)), arguments)
    measured = commit()

    def origin(case: Case) -> dict[str, str]:
        core = {"device": f"One core of {_processor()}"} if case.on == "core" else {}
        return facts[case.library] | core | {"commit": measured}

    kept = gpu_results.read(path).to_dict("records") if path.exists() else []
    rows = {Case(*(row[key] for key in gpu_results.KEY)): row for row in kept}
    if any(case.library in facts and row | origin(case) != row for case, row in rows.items()):
        sys.exit(f"{path} is of another device, version or commit; give another --out.")
    done = {case for case in rows if not (arguments.retry and rows[case]["outcome"] == "failed")}
    todo = [case for case in chosen if case.library in facts and case not in done]
    print(f"Commit {measured}: {len(todo)} cases to measure, {len(done)} in {path}", flush=True)
    for batch in batches(todo, arguments.jobs):
        for case, figures in measure(batch, sizes, arguments):
            rows[case] = case._asdict() | figures | origin(case)
            frame = pd.DataFrame(rows.values(), columns=gpu_results.COLUMNS)
            write_text(path, frame.to_csv(index=False, float_format="%.6g"))
            said = f"{figures['run_ms']:,.1f} ms" if "run_ms" in figures else figures["note"]
            print(f"{gpu_results.name(case)}: {said}", flush=True)
    tables = gpu_results.report(path, arguments.out / "gpu-speed.png")
    write_text(arguments.out / "gpu.md", tables + "\n")
    print(f"\n{tables}\n\nSaved in {arguments.out}: gpu.csv, gpu.md, gpu-speed.png")


def main() -> None:
    arguments = read_arguments()
    jax.config.update("jax_platforms", "cpu")  # The GPU is for the children.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # No two cases have the same program, so an empty cache makes each compile.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as os.environ["JMOEA_CACHE"]:
        try:
            benchmark(arguments)
        except KeyboardInterrupt:
            sys.exit("Stopped. The same command goes on from here.")


if __name__ == "__main__":
    main()
