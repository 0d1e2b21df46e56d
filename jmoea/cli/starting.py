"""Set a run up and choose its device, if possible without starting a GPU that it will not use."""

import contextlib
import functools
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from jmoea.cli import process

if TYPE_CHECKING:
    from jmoea.core import Algorithm
    from jmoea.runner.devices.placement import Devices


def start(
    set_up: Callable[[], "Algorithm"],
    device: str,
    *,
    repeatable: bool,
    seeds: int | list[int] = 1,
    seconds: float | None = None,
    checkpoint: Path | None = None,
) -> tuple["Algorithm", "Devices"]:
    """The algorithm and the kind of device to run it on.

    Starting CUDA takes seconds and most of the GPU's memory. So if `set_up` is `repeatable`, it is
    first done without, and the command begins again if the GPU should finish first.
    """
    from jmoea import checks
    from jmoea.runner.batch import read_seeds
    from jmoea.runner.checkpoint import device_of
    from jmoea.runner.devices.choice import choose, quickest
    from jmoea.runner.progress import notice

    checks.real("seconds", seconds or 0, least=0)
    rule = functools.partial(quickest, seeds=len(read_seeds(seeds)), seconds=seconds)
    say, earlier = functools.partial(notice, True), device_of(checkpoint)
    in_doubt = device == "auto" and repeatable and (earlier is None or earlier.kind == "cpu")
    if not (in_doubt and process.gpu_in_sight() and process.leave_out_accelerators()):
        algorithm = set_up()
        return algorithm, choose(device, lambda: rule(algorithm), say, earlier)
    said = io.StringIO()
    try:
        with contextlib.redirect_stderr(said):  # A second beginning would say it all again.
            algorithm = set_up()
            choice = earlier or rule(algorithm)
        if choice.kind == "gpu":
            process.begin_again()
    finally:
        sys.stderr.write(said.getvalue())
    say(choice.line())
    return algorithm, "cpu"
