"""`jmoea study`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jmoea.cli import arguments, process

Cores = Annotated[int | None, typer.Option(min=1, help="Use only this many cores or GPUs.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cells on this Dask cluster.")
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Check the study and list its cells and compilations.")
]


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The study file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder.  [default: FILE-results]"),
    ] = None,
    algorithms: Annotated[
        list[str] | None, typer.Option(metavar="PATTERNS", help="Run only these, as 'pf*,ccmo'.")
    ] = None,
    problems: Annotated[
        list[str] | None, typer.Option(metavar="PATTERNS", help="Run only these, as 'lircmop*'.")
    ] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Run stored cells again.")] = False,
    dry_run: DryRun = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    batching: arguments.Batching = "auto",
    memory: arguments.Memory = None,
    device: arguments.Device = "auto",
) -> None:
    """Run what is missing or changed of a study, and write its tables."""
    from jmoea.study.spec.schema import read_study

    process.configure(x64=read_study(file)[0].precision == "float64", cores=cores, device=device)
    folder = out or Path(f"{file.stem}-results")
    chosen = {"algorithms": split(algorithms), "problems": split(problems), "rerun": rerun}
    with process.ending_at_once():
        carry_out(
            file,
            folder,
            ("md", "csv", "tex"),
            dry_run,
            cores,
            scheduler,
            batching,
            memory,
            device,
            **chosen,
        )


def split(texts: list[str] | None) -> list[str]:
    """The items of options that may be repeated or hold several between commas."""
    return [item.strip() for text in texts or [] for item in text.split(",") if item.strip()]


def carry_out(
    source: Any,
    folder: Path,
    formats: Sequence[str],
    dry_run: bool,
    cores: int | None,
    scheduler: str | None,
    batching: str = "auto",
    memory: float | None = None,
    device: str = "auto",
    **chosen: Any,
) -> None:
    """Run a study, print its tables and write them in `formats`. Exits with 1 if a cell failed."""
    from jmoea.runner.devices.placement import placed
    from jmoea.study.execution import Execution

    execution = Execution(source, folder, **chosen)
    if dry_run:
        print(execution.describe())
        return
    print(execution.summary(), file=sys.stderr)
    report = execution.run(
        cores=cores,
        client=scheduler,
        progress=True,
        batching=batching,
        memory=memory,
        devices=device,
    )
    with placed(execution.devices):
        written = report.write(formats=formats)
        report.show()
    if execution.timing.cells and len(execution.store.timings()) > 1:
        print(f"This command ran {execution.timing}.")
    if written:
        print(f"Saved in {folder}: {', '.join(path.name for path in written)}")
        print(f"For a page with figures: jmoea report {folder}")
    if execution.failures:
        raise typer.Exit(1)


COMMANDS = {"study": study}
