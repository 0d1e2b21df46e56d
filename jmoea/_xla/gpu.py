"""A GPU's compiler options for one program: quick compiling, and sums in a fixed order."""

import math
from typing import Any

import jax
from jax.extend import core

from jmoea._xla import cache, identity, probe
from jmoea._xla.jaxprs import equations

# These keep XLA from building reductions with Triton, by any of its three ways. Triton unrolls its
# tiles, which takes up to half of a compilation for 30 seeds, and nine tenths for 3,000.
_QUICK: dict[str, Any] = {
    "xla_gpu_autotune_level": 0,
    "xla_disable_hlo_passes": "triton-softmax-rewriter,fusion-block-level-rewriter",
    # All but the block-level emitter, which is Triton for reductions. JAX 0.12 has this option.
    "xla_config_assigner_backends": (
        "CUDNN,TRITON,CUBLASLT,CUSTOM_KERNEL,NATIVE_EMITTER,CUBLASLT_FISSION,CUSTOM_KERNEL_FISSION"
    ),
}
# A product of matrices with this many multiplications takes some microseconds even when tuned.
_LARGE_PRODUCT = 2**26


def quick_options(device: Any) -> dict[str, Any]:
    """The options that shorten compiling, as far as this XLA knows them."""
    if probe.level() == "plain":
        return {}
    facts = "quick options", identity.of_devices([device])
    return cache.remembered(facts, lambda: probe.accepted(_QUICK, device))


def options_for(jaxpr: core.Jaxpr, device: Any) -> dict[str, Any]:
    """The options for this program on `device`, command buffers aside."""
    options = {} if has_large_products(jaxpr) else quick_options(device)
    return options | ({"xla_gpu_deterministic_ops": True} if adds_in_any_order(jaxpr) else {})


def has_large_products(jaxpr: core.Jaxpr) -> bool:
    """Whether it convolves, or multiplies large matrices. Autotuning repays its time there."""

    def is_large(equation: Any) -> bool:
        if equation.primitive.name != "dot_general":
            return equation.primitive.name == "conv_general_dilated"
        (summed, _), _ = equation.params["dimension_numbers"]
        terms = math.prod(equation.invars[0].aval.shape[axis] for axis in summed)
        return terms * equation.outvars[0].aval.size >= _LARGE_PRODUCT

    return any(map(is_large, equations(jaxpr)))


def adds_in_any_order(jaxpr: core.Jaxpr) -> bool:
    """Whether it scatters sums or products of floats, as a user's function or a gradient may."""
    return any(
        each.primitive.name.replace("_", "-") in ("scatter-add", "scatter-sub", "scatter-mul")
        and not each.params["unique_indices"]
        and jax.dtypes.issubdtype(getattr(each.outvars[0].aval, "dtype", int), jax.numpy.inexact)
        for each in equations(jaxpr)
    )
