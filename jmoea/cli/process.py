"""Set JAX up for a process that the command line owns."""

import contextlib
import gc
import importlib.util
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

# JAX looks for the same files: on a plain machine, in a container, and under WSL.
_NVIDIA_FILES = "/dev/nvidia0", "/dev/nvidiactl", "/dev/dxg"


def configure(
    *,
    x64: bool = False,
    cores: int | None = None,
    cache: bool = True,
    cpu_only: bool = False,
    device: str = "auto",
) -> None:
    """Choose the precision and make each core a device.

    JAX's own environment variables win. Without `cache`, JAX's disk cache is not used even if they
    turn it on, and with `cpu_only` no accelerator is started. With the `device` "cpu", their
    plugins are not loaded either.
    """
    # Importing JAX and tracing make many objects that last, and little garbage.
    gc.set_threshold(200_000, 20, 100)
    import jax

    from jmoea._xla.target import usable_cores

    if x64:
        jax.config.update("jax_enable_x64", True)
    if cpu_only and not os.environ.get("JAX_PLATFORMS"):
        jax.config.update("jax_platforms", "cpu")
    if device == "cpu":
        leave_out_accelerators()
    chosen = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get(
        "XLA_FLAGS", ""
    )
    if not chosen:
        # It is too late for this if the command was called from a running program.
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", cores or usable_cores())

    if not cache and jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_enable_compilation_cache", False)


def is_ours() -> bool:
    """Whether this process is the command, and not a program that has called `main`."""
    module = getattr(getattr(sys.modules.get("__main__"), "__spec__", None), "name", None)
    return module == "jmoea.__main__" or Path(sys.argv[0]).name == "jmoea"


def gpu_in_sight() -> bool:
    """Whether JAX is likely to find an NVIDIA GPU. Asking JAX would start it."""
    return (
        any(map(os.path.exists, _NVIDIA_FILES))
        and os.environ.get("CUDA_VISIBLE_DEVICES") not in ("", "-1")
        and any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))
    )


def leave_out_accelerators() -> bool:
    """Have JAX start only the CPU, unless that is not for us to say. Returns whether it will."""
    if not is_ours() or os.environ.keys() & {"JAX_PLATFORMS", "JAX_PLATFORM_NAME"}:
        return False
    import jax
    from jax._src import xla_bridge

    jax.config.update("jax_platforms", "cpu")
    # Even so JAX would load the CUDA plugin, and with it gigabytes of NVIDIA's libraries.
    xla_bridge._plugins_registered = True
    return True


def begin_again() -> NoReturn:
    """Replace this process by the same command, with all the devices that JAX finds."""
    sys.stdout.flush()
    os.execve(sys.executable, sys.orig_argv, os.environ | {"JAX_PLATFORMS": ""})


@contextlib.contextmanager
def ending_at_once() -> Iterator[None]:
    """After Ctrl-C or a signal, do not wait for the programs that a study is still compiling."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        from jmoea.study.running.ahead import is_compiling

        code = stop.code if isinstance(stop, SystemExit) else 130
        if isinstance(code, int) and is_ours() and is_compiling():
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError):
                    stream.flush()
            os._exit(code)
        raise


@contextlib.contextmanager
def without_log_lines() -> Iterator[None]:
    """Hold back the notices that XLA's native code writes to stderr. Anything else is passed on.

    The CUDA plugin says several times over that it has found no driver.
    """
    notice = re.compile(r"I\d{4} |WARNING: All log messages before absl")
    sys.stderr.flush()
    real = os.dup(2)
    with tempfile.TemporaryFile("w+", errors="replace") as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(real, 2)
            os.close(real)
            held.seek(0)
            sys.stderr.writelines(line for line in held if not notice.match(line))
