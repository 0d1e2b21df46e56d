"""A process of the GPU benchmark: `python gpu_child.py CASE_AS_JSON`.

It runs its case once, which compiles it, and prints a line of JSON. Then it waits for a line of
input, times the case, and prints another. A peer's process imports neither JAX nor jmoea.
"""

import contextlib
import importlib.metadata
import importlib.util
import json
import os
import statistics
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import peers

_REPEATS, _TOO_LONG_TO_REPEAT = 5, 5.0
# The problem of each family of algorithms.
_PROBLEMS = {"classic": "dtlz2", "multimodal": "mmf1", "interval": "interval_zdt3"}
Figures = dict[str, Any]


def facts(case: Figures) -> Figures:
    """A library's version and device; or why it cannot be measured."""
    library, stand_in = case["library"], case["stand_in"]
    if not importlib.util.find_spec(library.lower().replace("-", "_")):
        return {"note": f"it is not installed for {sys.executable}"}
    if library == "jmoea":
        import jax

        import jmoea

        # Their trials are kept for all.
        jmoea.compiler_options("cpu"), jmoea.compiled(jax.numpy.negative, 1.0)
        version = f"JAX {jax.__version__}"
        gpu = jax.default_backend() == "gpu" and jax.devices()[0].device_kind
    else:
        import torch

        version = f"{importlib.metadata.version(library)}, PyTorch {torch.__version__}"
        gpu = torch.cuda.is_available() and torch.cuda.get_device_name()
    if stand_in and library != "cuda-moea":
        return {"version": version, "device": "A CPU standing in for a GPU"}
    return (
        {"version": version, "device": gpu} if gpu and not stand_in else {"note": "it has no GPU"}
    )


def ours(case: Figures) -> Iterator[Figures]:
    """The figures of compiling, and then those of warm runs."""
    import jax

    import jmoea
    from jmoea._xla.target import standing_in
    from jmoea.results.scores import customary_scores, get_score

    name, size = case["algorithm"], case["pop_size"]
    factory, settings = jmoea.get_algorithm(name), {}
    family = factory.build.__module__.split(".")[-2]
    problem = "interval_dtlz2" if "set_" in name else _PROBLEMS.get(family, "lircmop5")
    if size:
        settings = {"pop_size": size, "evaluations": size * (case["generations"] + 1)}
        settings["crossover_eta"] = 20.0  # as the peers have it
    own = jmoea.get_problem(problem)
    stand_in = case["stand_in"] and case["on"] == "gpu"
    devices = jax.devices("gpu" if case["on"] == "gpu" and not stand_in else "cpu")[:1]
    began = time.perf_counter()
    with standing_in() if stand_in else contextlib.nullcontext():
        algorithm = factory(own, **settings)
        setting_up = time.perf_counter() - began

        def run(_: int) -> Any:
            batching = "vmap" if case["on"] == "gpu" else "map"
            return jmoea.run(algorithm, case["seeds"], devices=devices, batching=batching)

        compiling = setting_up + run(0).record.compile_seconds
        yield {"problem": problem, "generations": algorithm.generations, "compile_s": compiling}
        result, seconds = _timed(run)
    if size:
        yield {"run_ms": 1000 * seconds, "front": result.front(0).f.tolist()}
    else:
        score = customary_scores(own)[0]
        quality = float(np.nanmedian(result.score(score)))
        yield {"run_ms": 1000 * seconds, "score": get_score(score).title, "quality": quality}


def peer(case: Figures) -> Iterator[Figures]:
    """The same for a peer. Its compiling is what its first run takes more than a warm one."""
    library, work = case["library"], (case["pop_size"], case["generations"])
    if library == "cuda-moea":
        ways = {"": peers.cuda_moea(case["algorithm"], *work)}
    else:
        task = library, case["algorithm"], "dtlz2", *work, "cpu" if case["stand_in"] else "cuda"
        eager = peers.tensor_peer(*task, compiled=False)
        ways = {"": peers.tensor_peer(*task), "not compiled, as torch.compile failed": eager}
    while True:
        note = next(iter(ways))
        run, began = ways.pop(note), time.perf_counter()
        try:
            run(0)
            break
        except RuntimeError as error:
            if not ways or not type(error).__module__.startswith(
                ("torch._dynamo", "torch._inductor")
            ):
                raise
            traceback.print_exc()
    first = time.perf_counter() - began
    yield {"problem": "dtlz2", "generations": case["generations"], "note": note}
    front, seconds = _timed(run)
    yield {"run_ms": 1000 * seconds, "compile_s": max(first - seconds, 0), "front": front.tolist()}


def _timed(run: Callable[[int], Any]) -> tuple[Any, float]:
    """The last result, which is on the host, and the median seconds."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _TOO_LONG_TO_REPEAT:
        began = time.perf_counter()
        result = run(0)
        times.append(time.perf_counter() - began)
    return result, statistics.median(times)


def main() -> None:
    case = json.loads(sys.argv[1])
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # What libraries print goes to the log.
    if "algorithm" not in case:
        print(json.dumps(facts(case)), file=answers)
        return
    if case["on"] == "core":
        os.sched_setaffinity(0, [case["core"]])
    stages = (ours if case["library"] == "jmoea" else peer)(case)
    print(json.dumps(next(stages)), file=answers)
    if sys.stdin.readline():
        print(json.dumps(next(stages)), file=answers)


if __name__ == "__main__":
    main()
