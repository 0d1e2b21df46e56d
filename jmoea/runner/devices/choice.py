"""Choose between the CPU and a GPU, and say why."""

import math
from collections.abc import Callable
from typing import NamedTuple

from jmoea.core import Algorithm
from jmoea.results.record import Record
from jmoea.runner.devices import placement
from jmoea.runner.devices.estimates import estimate
from jmoea.runner.devices.placement import Devices


class Choice(NamedTuple):
    """A kind of device, "cpu" or "gpu", and the reason for it.

    Attributes:
        begun: Whether work has begun on that kind, so that going on elsewhere is worth a notice.
    """

    kind: str
    why: str
    begun: bool = False

    def line(self) -> str:
        """What the user is told where there are both kinds."""
        other = "gpu" if self.kind == "cpu" else "cpu"
        return (
            f"Running on the {self.kind.upper()}: {self.why}. "
            f'devices="{other}" or --device {other} overrules this.'
        )


def quickest(algorithm: Algorithm, seeds: int, seconds: float | None, runs: int = 1) -> Choice:
    """The kind that should finish first, if `runs` such runs share one compilation."""
    if algorithm.problem.signature.on_host:
        return Choice("cpu", "the function is evaluated in Python")
    times = estimate(algorithm, seeds, seconds, runs)
    if times.cpu == math.inf:
        return Choice("gpu", "the function holds arrays or code for it")
    if times.gpu >= times.cpu:
        return Choice("cpu", "these steps are too small for a GPU to be faster")
    if times.gpu + times.gpu_compiling >= times.cpu:
        return Choice("cpu", "this is too little work to repay a GPU's longer compiling")
    return Choice("gpu", "this is enough work to repay its longer compiling")


def begun_on(kind: str, what: str) -> Choice:
    """The choice for `what`, such as "the study", which began on this kind of device."""
    return Choice(kind, f"{what} began on a {kind.upper()}", begun=True)


def kind_in(record: Record) -> str:
    """The kind of device that a result was computed on. A record made by hand may name none."""
    return "cpu" if str(record.device).rpartition(" x ")[2] == "cpu" else "gpu"


def is_automatic(devices: Devices | None) -> bool:
    """Whether the choice is left to jmoea."""
    return devices is None or (isinstance(devices, str) and devices == "auto")


def choose(
    devices: Devices | None,
    rule: Callable[[], Choice],
    say: Callable[[str], None],
    earlier: Choice | None = None,
) -> Devices:
    """The user's `devices`; or else the kind of `earlier` work; or else that of the rule.

    With one kind of device there is no choice, and the rule is not worked out.
    """
    if devices is not None and not is_automatic(devices):
        found = placement.listed(devices)
        return devices if isinstance(devices, str) else found
    only, *others = placement.kinds_present()
    if others:
        choice = earlier or rule()
        say(choice.line())
        return choice.kind
    if earlier and earlier.begun and earlier.kind != only:
        say(
            f"Running on the {only.upper()}, which rounds differently: {earlier.why}, but JAX has "
            "none here."
        )
    return only
