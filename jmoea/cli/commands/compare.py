"""`jmoea compare`."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from jmoea.cli import arguments, process
from jmoea.cli.commands.study import Cores, DryRun, Scheduler, carry_out, split


def compare(
    algorithms: Annotated[
        list[str],
        typer.Argument(metavar="ALGORITHM...", help="Names from `jmoea list`, or file.py:name."),
    ],
    problems: Annotated[
        list[str], typer.Option(metavar="PATTERNS", help="As 'lircmop*,zdt1' or file.py:name.")
    ],
    seeds: arguments.Seeds = "30",
    evaluations: Annotated[int, typer.Option(help="The budget of every run.")] = 15_000,
    pop_size: arguments.PopSize = None,
    settings: arguments.Settings = None,
    options: arguments.Options = None,
    indicators: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="As igd,hv. By default the customary.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(help="What the others are tested against. By default the first.")
    ] = None,
    x64: arguments.X64 = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the runs and tables in this folder.")
    ] = None,
    dry_run: DryRun = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    batching: arguments.Batching = "auto",
    memory: arguments.Memory = None,
    device: arguments.Device = "auto",
) -> None:
    """Compare algorithms on some problems at one budget, with no study file."""
    sizes = arguments.read_assignments("--option", options)
    study: dict[str, Any] = {
        "title": "Comparison",
        "algorithms": split(algorithms),
        "problems": [{"name": name, "options": sizes} for name in split(problems)],
        "indicators": split(indicators),
        "seeds": arguments.read_seed_list(seeds),
        "pop_size": pop_size,
        "settings": {"evaluations": evaluations} | arguments.read_assignments("--set", settings),
        "baseline": baseline,
    }
    process.configure(x64=x64, cores=cores, device=device)
    with process.ending_at_once(), contextlib.ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        formats = ("md", "csv", "tex") if out else ()
        carry_out(
            study | ({} if out else {"history": 0}),
            folder,
            formats,
            dry_run,
            cores,
            scheduler,
            batching,
            memory,
            device,
        )


COMMANDS = {"compare": compare}
