"""Let a GPU drive a program's loops by itself, where that is known to be safe.

By default the host launches each turn of a loop, and waits to read its condition. In a command
buffer, which is a CUDA graph, the device does both.

There, the node that reads a loop's condition waits only for the condition's own kernels. A
condition that is just a carried flag has none, so the node races with the loop's body, and the
results are wrong. So a program's loops are left to the host unless all of these hold:

1. A trial in another process has shown that loops run rightly in this device's command buffers.
2. The program, as compiled, has no flag loop.
3. The trial has confirmed that flag loops are what goes wrong, or else the program is familiar:
   like those that have been seen to be right on a GPU.

XLA's scheduling mode "CONCURRENT" is a tenth faster still, but drops yet more of the dependencies
between nodes. It stays off until whole runs in it have been compared bit for bit on a device.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from jmoea._xla import cache, gpu, gpu_trial, identity, probe
from jmoea._xla.listing import Listing
from jmoea._xla.target import one_of_each_kind

_KINDS = "xla_gpu_enable_command_buffer"
_KERNELS = "FUSION,CUBLAS,CUBLASLT,CUSTOM_CALL,DYNAMIC_SLICE_FUSION"
# These turn a loop's slices into copies that the host must place, so the loop would stay out.
_HOST_COPIES = "dynamic-slice-annotator,dynamic-slice-copy-fusion-async-wrapper"

_TRIAL = [sys.executable, "-P", gpu_trial.__file__]
_TRIAL_SECONDS = 120
_lock = threading.Lock()


class Verdict(NamedTuple):
    """What the trial has shown of a device.

    Attributes:
        why_not: Why it may drive no loops; empty if it may.
        cause_confirmed: Whether a flag loop went wrong where the same loop with a computed
            condition was right.
    """

    why_not: str = ""
    cause_confirmed: bool = False


_verdicts: dict[Any, Verdict] = {}


class _Untried(Exception):
    """The trial failed for a cause that may pass, so that its answer is not to be kept."""


def with_loops(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, and those that put loops and branches into command buffers."""
    return probe.without_pass(options, _HOST_COPIES) | {_KINDS: f"{_KERNELS},CONDITIONAL,WHILE"}


def without_loops(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, and one that leaves loops to the host whatever `XLA_FLAGS` or a later XLA says."""
    return without_any(options) if probe.level() == "plain" else options | {_KINDS: _KERNELS}


def without_any(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, changed so that the host launches each of the same kernels by itself."""
    return options | {_KINDS: ""}


def flag_loops(text: str) -> list[str]:
    """The loops of a compiled program whose condition has no kernel, by where they were written.

    A loop that cannot be read from the text counts as one.
    """
    listing = Listing(text)
    loops = [each for own in listing.computations.values() for each in own if each.kind == "while"]
    found = [
        loop.source or loop.name
        for loop in loops
        # The condition comes before the body.
        if len(loop.calls) != 2
        or not any(each.kind == "fusion" for each in listing.computations.get(loop.calls[0], ()))
    ]
    unread = not listing.entry or len(loops) != len(re.findall(r" condition=", text))
    return found + ["a program that jmoea cannot read"] * unread


def verdict(devices: Any) -> Verdict:
    """What holds for all of `devices`. It warns, once for each kind, if they may drive no loops."""
    if (level := probe.level()) != "on":
        return Verdict(f"JMOEA_TUNING={level}")
    with _lock:
        verdicts = list(map(_verdict_on, one_of_each_kind(devices)))
    why_not = max(each.why_not for each in verdicts)
    return Verdict(why_not, all(each.cause_confirmed for each in verdicts))


def _verdict_on(device: Any) -> Verdict:
    if device not in _verdicts:
        facts = "command buffers", identity.of_devices([device]), identity.driver()
        try:
            _verdicts[device] = Verdict(*cache.remembered(facts, lambda: _trial(device)))
        except _Untried as error:
            _verdicts[device] = Verdict(f"they could not be tried in another process ({error})")
        if why_not := _verdicts[device].why_not:
            warnings.warn(
                f"jmoea uses no command buffers on {device.device_kind}: {why_not}. Results are "
                "right, but loops wait for the host. JMOEA_TUNING=off hides this warning.",
                RuntimeWarning,
                stacklevel=2,
            )
    return _verdicts[device]


def host_driven(dump: str | os.PathLike[str]) -> int | None:
    """The loops and branches outside command buffers, by a folder of `xla_dump_to`, if it tells."""
    files = sorted(Path(dump).glob("*thunk_sequence_after_thunk_passes.txt"))
    if not files:
        return None
    outside, buffer_at = 0, None
    for indent, kind in re.findall(r"^( *)\d+: k(\w+)", files[-1].read_text(), re.M):
        if buffer_at is None or len(indent) <= buffer_at:
            buffer_at = len(indent) if kind == "CommandBuffer" else None
            outside += kind in ("While", "Conditional")
    return outside


def _trial(device: Any) -> Verdict:
    # This process has most of the device's memory already.
    variables = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAX_ENABLE_COMPILATION_CACHE": "0"}
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    if getattr(sys, "frozen", False) or not _TRIAL[0]:
        raise _Untried("there is no Python to start")
    options = with_loops(gpu.quick_options(device))
    try:
        with tempfile.TemporaryDirectory() as dump:
            both = json.dumps([without_any(options), options])
            command = [*_TRIAL, device.platform, str(device.id), both, dump]
            try:
                ended = subprocess.run(
                    command, env=os.environ | variables, capture_output=True, timeout=_TRIAL_SECONDS
                )
                printed, code = ended.stdout, ended.returncode
                fault = f"ended with code {code}" if code else ""
            except subprocess.TimeoutExpired as error:
                printed, fault = error.stdout or b"", f"took over {_TRIAL_SECONDS} s"
            left_out = host_driven(dump)
    except OSError as error:
        raise _Untried(error) from error
    plain, agrees, flag_differs = (stage.encode() in printed.split() for stage in gpu_trial.STAGES)
    if not plain:
        raise _Untried(f"it {fault or 'printed nothing'} even without them")
    if fault or not agrees:
        return Verdict(f"a trial with them {fault or 'gave other results'}")
    if left_out:
        return Verdict("XLA left loops out of them, as it does before CUDA 12.3")
    return Verdict("", flag_differs)
