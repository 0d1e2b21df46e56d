"""The CPU's compiler options, and a probe of what this XLA really does with them and with marks.

No version number is consulted. `JMOEA_TUNING=off` leaves the marks out, and `JMOEA_TUNING=plain`
the options too.
"""

import functools
import os
import re
import uuid
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from jmoea import names
from jmoea._xla import cache
from jmoea._xla.marks import MARK, Lowering, lowering, single_kernel
from jmoea._xla.target import sharding_on

_OPTIONS: dict[str, Any] = {
    # The first pass turns long reductions into windowed ones that do not vectorise. The second
    # spreads loops of a few microseconds over threads; seeds use the cores better.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    # Library calls cannot be part of a single kernel.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # Machine code is made in pieces, in parallel. More pieces than cores only cost time.
    "xla_cpu_parallel_codegen_split_count": 4,
    # The older emitters compile sooner, to code that is as fast. An XLA has one of these or none.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_use_new_xtile_lowering": False,
}
_LEVELS = ("on", "off", "plain")


class Tuning(NamedTuple):
    """How programs are compiled for the CPU.

    Attributes:
        options: The compiler options.
        plain_reductions: Whether, under those, a long reduction stays one plain loop.
        marks: Whether a marked call becomes a single kernel.
        why_not: Why there are no marks, if there are none.
        barrier_options: The options to use in their absence, under which barriers hold.
    """

    options: dict[str, Any]
    plain_reductions: bool
    marks: bool
    why_not: str = ""
    barrier_options: dict[str, Any] | None = None

    def without_marks(self, why: str) -> "Tuning":
        """The next best, where optimisation barriers stand in for marks."""
        return Tuning(self.barrier_options or self.options, self.plain_reductions, False, why)


def level() -> str:
    """The value of `JMOEA_TUNING`."""
    chosen = os.environ.get("JMOEA_TUNING", "").strip().lower() or "on"
    if chosen not in _LEVELS:
        raise names.unknown("value of JMOEA_TUNING", chosen, _LEVELS)
    return chosen


def tuning() -> Tuning:
    """What is in force. It warns, once, if this XLA cannot give the tuned path."""
    if (chosen := level()) == "on":
        return _found(warn=True)
    found = Tuning({}, False, False) if chosen == "plain" else _found(warn=False)
    return found.without_marks(f"JMOEA_TUNING={chosen}")


def without_pass(options: dict[str, Any], name: str) -> dict[str, Any]:
    """`options` with one more of XLA's passes turned off."""
    passes = filter(None, [options.get("xla_disable_hlo_passes"), name])
    return options | {"xla_disable_hlo_passes": ",".join(passes)}


def storable(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, changed so that JAX's own disk cache, if it is on, has not seen them.

    A CPU program that was loaded from there lacks its machine code when it is stored again.
    """
    if not jax.config.values["jax_compilation_cache_dir"]:
        return options
    return without_pass(options, f"no-pass-{uuid.uuid4().hex}")


@functools.cache
def _found(warn: bool) -> Tuning:
    found = Tuning(*cache.remembered(("tuning",), _probe))
    if warn and not found.marks:
        warnings.warn(
            f"jmoea's tuned path for the CPU is off: {found.why_not}. Results are right, but runs "
            "may be slower. A newer jmoea may bring it back; JMOEA_TUNING=off hides this warning.",
            RuntimeWarning,
            stacklevel=2,
        )
    return found


def accepted(options: dict[str, Any], device: Any) -> dict[str, Any]:
    """Those of `options` that the compiler for `device` knows."""
    number = jax.ShapeDtypeStruct((), np.float32, sharding=sharding_on(device))
    nothing = jax.jit(lambda x: x).lower(number)

    def is_known(name: str) -> bool:
        try:
            nothing.compile({name: options[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in options.items() if is_known(name)}


def _probe() -> Tuning:
    cpu = jax.local_devices(backend="cpu")[0]
    rows = jax.ShapeDtypeStruct((64, 64), np.float32, sharding=sharding_on(cpu))
    options = accepted(_OPTIONS, cpu)

    def compiled(marks: bool, options: dict[str, Any]) -> jax.stages.Compiled:
        with lowering(Lowering(marks, plain_reductions=True)):
            lowered = jax.jit(single_kernel(lambda x: x.sum(axis=1))).lower(rows)
        return lowered.compile(storable(options))

    def plain(program: jax.stages.Compiled) -> bool:
        return not re.search(r"reduce-window\(|kind=kCustom", program.as_text() or "")

    try:
        # Some versions of XLA remove barriers in this pass, before they can prevent a fusion.
        barrier_options = without_pass(options, "cse_barrier_expander")
        unmarked = compiled(False, barrier_options)
    except jax.errors.JaxRuntimeError:
        barrier_options, unmarked = options, compiled(False, options)
    found = Tuning(options, plain(unmarked), True, "", barrier_options)
    try:
        marked = compiled(True, options)
        call = re.search(rf"%(\S+) = .* call\(.*{MARK}", marked.as_text() or "")
        # The text shows a mark whether or not it was obeyed. The executable names its kernels.
        if call and f"{call[1]}_kernel".encode() in serialize_executable.serialize(marked)[0]:
            return found
        fault = "does not compile a marked call as one kernel"
    except Exception as error:  # whatever a later JAX makes of it
        fault = f"refuses a marked call ({str(error).partition(chr(10))[0]})"
    return found.without_marks(f"JAX {jax.__version__} {fault}")
