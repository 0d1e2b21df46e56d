"""Arguments that several commands share."""

import ast
import math
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from jmoea.core import Algorithm


def _budget(text: str) -> Any:
    return math.inf if str(text).strip().lower() == "inf" else int(text)


def _device(text: str) -> str:
    if (kind := text.strip().lower()) not in ("auto", "cpu", "gpu"):
        raise typer.BadParameter(f"expected auto, cpu or gpu, got {text!r}.")
    return kind


def _bytes(text: str) -> float:
    if not (found := re.fullmatch(r"(\d+\.?\d*(?:e\d+)?) ?([kmgt]?)(i?)b?", text.strip().lower())):
        raise typer.BadParameter(f"expected a size such as 4GB, got {text!r}.")
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " ")


AlgorithmName = Annotated[
    str, typer.Argument(metavar="ALGORITHM", help="A name from `jmoea list`, or file.py:name.")
]
ProblemName = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A name from `jmoea list`, or file.py:name.")
]
Seeds = Annotated[str, typer.Option(help="A count, or a list such as 3,5,10-19.")]
Evaluations = Annotated[
    int | None,
    typer.Option(parser=_budget, metavar="N", help="The budget of each seed; inf to run by time."),
]
Memory = Annotated[
    float | None,
    typer.Option(parser=_bytes, metavar="SIZE", help="The memory to stay within, as 4GB or 500MB."),
]
PopSize = Annotated[int | None, typer.Option(help="The population size.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A setting of the algorithm. Repeatable."),
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="An option of the problem, as n_obj=5."),
]
Batching = Annotated[str, typer.Option(help="auto, map (in turn) or vmap (at once).")]
Device = Annotated[
    str,
    typer.Option(parser=_device, metavar="KIND", help="auto (what finishes first), cpu or gpu."),
]
X64 = Annotated[bool, typer.Option("--x64", help="Compute in 64 bits.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]


def read_assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """Values by name from "name=value" texts. A value is a number, list, truth value or word."""
    values = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise ValueError(f"{flag} expects NAME=VALUE, got {text!r}.")
        name = name.replace("-", "_")
        if name in values:
            raise ValueError(f"{flag} gives {name} twice.")
        words = {"true": True, "false": False, "none": None}
        try:
            values[name] = (
                words[value.lower()] if value.lower() in words else ast.literal_eval(value)
            )
        except (ValueError, SyntaxError):
            values[name] = value
    return values


def read_seed_list(text: str) -> int | list[int]:
    """A count from "30"; seeds from "7," or "3,5,10-19"."""
    try:
        if text.strip().lstrip("-").isdigit():
            return int(text)
        ranges = [[int(end) for end in part.split("-", 1)] for part in text.rstrip(",").split(",")]
        if all(0 <= ends[-1] - ends[0] < 10**7 for ends in ranges):
            return [seed for ends in ranges for seed in range(ends[0], ends[-1] + 1)]
    except ValueError:
        pass
    raise ValueError(f"--seeds expects a count or a list such as 3,5,10-19, got {text!r}.")


def are_built_in(*texts: str | list[str] | None) -> bool:
    """Whether these names and settings lead to no file of the user's."""
    return not any(re.search(r"\.py|start.from", str(each)) for each in texts)


def set_up(
    algorithm: str,
    problem: str,
    settings: list[str] | None,
    options: list[str] | None,
    *,
    workers: int | None = None,
    timeout: float | None = None,
    **flags: Any,
) -> "Algorithm":
    """The algorithm that the arguments describe. `flags` are settings with flags of their own."""
    from jmoea.problems.adapters import with_workers
    from jmoea.problems.loading import load_problem

    given, factory = read_settings(settings, **flags), read_factory(algorithm)
    loaded = load_problem(problem, **read_assignments("--option", options))
    return factory(with_workers(loaded, workers, timeout), **given)


def read_settings(settings: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Those of `--set`, and those of `flags` that are given."""
    from jmoea.problems.loading import load_operators

    given = read_assignments("--set", settings)
    for name, value in flags.items():
        if value is not None and given.setdefault(name, value) != value:
            raise ValueError(f"{name} is given twice, as {value} and as {given[name]}.")
    return load_operators(given)


def read_factory(algorithm: str) -> Any:
    """The factory that a name or file.py:name stands for."""
    import jmoea
    from jmoea.problems.loading import load_object, names_a_file

    if not names_a_file(algorithm):
        return jmoea.auto if algorithm == "auto" else jmoea.get_algorithm(algorithm)
    if not callable(factory := load_object(algorithm)):
        raise ValueError(f"{algorithm} is a {type(factory).__name__}, not an algorithm's factory.")
    return factory
