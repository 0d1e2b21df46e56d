"""Compile for an NVIDIA GPU that is not there, with XLA's own GPU compiler."""

import importlib.metadata
import importlib.util
import tempfile
from collections.abc import Callable
from typing import Any

import jax
import jaxlib

from jmoea import checks
from jmoea._xla import command_buffers, cuda_choice, gpu, probe
from jmoea._xla.target import compiling_for, sharding_on

#: What the compiler must know of each device, as fields of XLA's GpuDeviceInfoProto.
TARGETS: dict[str, dict[str, Any]] = {
    "a100": {
        "cuda_compute_capability": "{ major: 8 }",
        "device_memory_size": 79_050_250_240,
        "memory_bandwidth": 2_039_000_000_000,
        "l2_cache_size": 40 * 2**20,
        "clock_rate_ghz": 1.41,
        "core_count": 108,
        "fpus_per_core": 64,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "registers_per_block_limit": 2**16,
        "registers_per_core_limit": 2**16,
        "shared_memory_per_block": 48 * 2**10,
        "shared_memory_per_block_optin": 163 * 2**10,
        "shared_memory_per_core": 164 * 2**10,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
    }
}
_NO_CODE = {"xla_gpu_experimental_early_exit": "EARLY_EXIT_POINT_AFTER_CONFIG_ASSIGNMENT"}


def has_cuda_compiler() -> bool:
    """Whether JAX's CUDA plugin is installed."""
    return any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))


def compile_for(target: str, function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    """Compile any function for `target` and the shapes of `arguments`."""
    return compile_and_count(target, function, *arguments)[0]


def _check_plugin(target: str) -> None:
    wanted = jaxlib.__version__
    if not has_cuda_compiler():
        raise ValueError(
            f"Compiling for {target} needs JAX's CUDA plugin (0.6 GB), but no GPU or driver. "
            f"Install it with: pip install jax-cuda12-plugin=={wanted} nvidia-cuda-nvcc-cu12"
        )
    for name in ("jax-cuda12-plugin", "jax-cuda13-plugin"):
        for plugin in importlib.metadata.distributions(name=name):
            if plugin.version != wanted:
                raise ValueError(
                    f"{name} is at {plugin.version}, which does not fit jaxlib {wanted}. "
                    f"Install the right one with: pip install {name}=={wanted}"
                )


def compile_and_count(
    target: str, function: Callable[..., Any], *arguments: Any
) -> tuple[jax.stages.Compiled, int | None]:
    """The program, with a GPU's options, and its loops and branches outside command buffers."""
    lowered, options = lower_for(target, function, *arguments)
    with tempfile.TemporaryDirectory() as dump:
        return lowered.compile(options | {"xla_dump_to": dump}), command_buffers.host_driven(dump)


def optimised_text(lowered: jax.stages.Lowered, options: dict[str, Any]) -> str:
    """The compiled text of what `lower_for` gave. Where XLA allows, no machine code is made."""
    return lowered.compile(options | probe.accepted(_NO_CODE, jax.devices()[0])).as_text() or ""


def lower_for(
    target: str, function: Callable[..., Any], *arguments: Any
) -> tuple[jax.stages.Lowered, dict[str, Any]]:
    """A function as lowered for `target`, and the options for the device to drive its loops."""
    checks.choice("target", target, TARGETS)
    _check_plugin(target)
    there = sharding_on(device_like(target))
    shapes = jax.tree.map(
        lambda aval: jax.ShapeDtypeStruct(aval.shape, aval.dtype, sharding=there),
        jax.tree.map(jax.typeof, arguments),
    )
    with compiling_for("gpu"):
        traced = jax.jit(function).trace(*shapes)
    # The plugin and jaxlib are of one version, so any device tells which options it knows.
    options = gpu.options_for(traced.jaxpr.jaxpr, jax.devices()[0])
    with cuda_choice.unchecked():
        return traced.lower(), command_buffers.with_loops(options)


def device_like(target: str) -> Any:
    """A device that programs can be compiled for, and not run on."""
    from jax.experimental import topologies

    jax.devices()  # Plugins are found when the backends start.
    facts = " ".join(f"{name}: {value}" for name, value in TARGETS[target].items())
    config = f'platform_name: "CUDA" device_description_str: "{target}" gpu_device_info {{{facts}}}'
    machine = topologies.get_topology_desc(target, "cuda", target_config=config, topology="1x1x1")
    return machine.devices[0]
