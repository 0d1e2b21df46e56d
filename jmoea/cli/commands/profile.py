"""`jmoea profile`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from jmoea import _aliases
from jmoea.cli import arguments, process


def profile(
    algorithm: arguments.AlgorithmName,
    problem: arguments.ProblemName,
    seeds: Annotated[
        str | None, typer.Option(help="A count or a list. By default 2 on a CPU, 30 on a GPU.")
    ] = None,
    evaluations: arguments.Evaluations = None,
    pop_size: arguments.PopSize = None,
    settings: arguments.Settings = None,
    options: arguments.Options = None,
    x64: arguments.X64 = False,
    batching: arguments.Batching = "auto",
    trace: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a trace for Perfetto and XProf here.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(help="a100: compile for that GPU, with none present, and stop.")
    ] = None,
    as_json: arguments.Json = False,
) -> None:
    """Show what a run costs: compiling, each phase of a generation, and memory."""
    chosen = None if seeds is None else arguments.read_seed_list(seeds)
    if target is not None and (trace is not None or batching not in ("auto", "vmap")):
        raise ValueError("--target compiles under vmap and runs nothing: drop --trace, --batching.")
    if trace is not None and trace.exists() and not trace.is_dir():
        raise ValueError(f"--trace expects a folder, but {trace} is a file.")
    with process.without_log_lines():
        # A cached program would hide the compile time, and may carry another version's names.
        process.configure(x64=x64, cores=1, cache=False, cpu_only=target is not None)
        from jmoea import profiling
        from jmoea.cli import profiles
        from jmoea.runner.batch import read_seeds

        set_up = arguments.set_up(
            algorithm, problem, settings, options, evaluations=evaluations, pop_size=pop_size
        )
    if target is None:
        measured = profiling.profile(set_up, chosen, batching=batching, trace=trace)
        figures, lines = profiles.plain(measured), profiles.describe_profile(measured, trace)
    else:
        count = 30 if chosen is None else len(read_seeds(chosen))
        with process.without_log_lines():
            build = profiling.build_for(set_up, target.lower(), seeds=count)
        figures, lines = profiles.plain(build), profiles.describe_build(build)
    if as_json:
        print(json.dumps({"algorithm": set_up.name, "problem": set_up.problem.name} | figures))
    else:
        print(f"{set_up.traits.title} on {set_up.problem.name}:", "\n".join(lines))


COMMANDS = {"profile": profile}

_aliases.keep(__name__)
