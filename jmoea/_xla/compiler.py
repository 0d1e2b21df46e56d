"""Compile a function with the tuning that suits its device, or load it from an earlier process."""

import contextlib
import gc
import json
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from jmoea._xla import cache, gpu, identity, probe
from jmoea._xla.jaxprs import calls_the_host
from jmoea._xla.marks import Lowering, lowering
from jmoea._xla.target import code_for, compiling_for, usable_cores

_PIECES = "xla_cpu_parallel_codegen_split_count"
_KEPT_IN_MEMORY = 64
_loaded: dict[str, "Program"] = {}
_lock = threading.Lock()
#: Held while tracing and lowering. Python runs one thread at a time anyway, a user's function may
#: not bear two, and the first program is ready sooner. Compiling needs no lock.
tracing = threading.RLock()


class Program(NamedTuple):
    """A compiled function from arrays to a list of arrays.

    The sizes are the compiler's estimates for one device, or 0 if it gives none. They are kept
    because asking for them takes longer than a short run.
    """

    call: jax.stages.Compiled
    scratch_bytes: int
    output_bytes: int


def compiler_options(platform: str | None = None) -> dict[str, Any]:
    """The XLA options that `run` uses, for your own `jax.jit(..., compiler_options=...)`.

    On a CPU they give wider vector instructions, and keep short loops on one thread. On a
    GPU they let the device drive loops by itself, if that works on the first one. Other platforms,
    and those that this machine lacks, get none.
    """
    return dict(_tuning(platform or jax.default_backend()).options)


def _tuning(platform: str, devices: Sequence[Any] = ()) -> probe.Tuning:
    if platform == "cpu":
        return probe.tuning()
    options: dict[str, Any] = {}
    if platform in ("gpu", "cuda") and (devices or jax.default_backend() == "gpu"):
        # One device of each kind answers for the others.
        kinds = {each.device_kind: each for each in (devices or jax.local_devices()[:1])[::-1]}
        options = min(map(gpu.options, kinds.values()), key=len)
    return probe.Tuning(options, False, False)


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage; looking for it takes a tenth of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Staged:
    """A function that is traced and lowered for a platform, and ready to be compiled."""

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Sequence[Any],
        platform: str,
        devices: Sequence[Any] = (),
    ) -> None:
        self._function, self._arguments, self._platform = function, arguments, platform
        self._x64 = jax.enable_x64.value
        self._lower(_tuning(platform, devices))

    def _lower(self, tuning: probe.Tuning) -> None:
        self._tuning, how = tuning, Lowering(tuning.marks, tuning.plain_reductions)
        with tracing, compiling_for(code_for(self._platform)), lowering(how), without_collection():
            # JAX would reuse what it lowered for the same function, with the marks of that time.
            traced = jax.jit(lambda *given: self._function(*given)).trace(*self._arguments)
            self.jaxpr, self.lowered = traced.jaxpr, traced.lower()

    @property
    def why_not_tuned(self) -> str:
        """Empty, unless it is for a CPU and without marks."""
        return self._tuning.why_not

    def digest(self) -> str | None:
        """What identifies it in any process; None if it calls Python or holds mutable arrays."""
        if calls_the_host(self.jaxpr.jaxpr):
            return None
        return identity.of_trace(self.jaxpr, self.lowered)

    def compile(self, *, to_store: bool = False, to_trace: bool = False) -> jax.stages.Compiled:
        """Compile it: `to_store` on disk, or `to_trace` with a profiler.

        XLA may make a whole loop one kernel or one command buffer, which no trace can look into.
        `to_trace` stops that.
        """
        options = self._tuning.options
        if _PIECES in options:
            options = options | {_PIECES: usable_cores()}
        if self._platform == "gpu":
            options = options | gpu.options_for(self.jaxpr.jaxpr)
        if to_store and self._platform == "cpu":
            options = probe.storable(options)
        if to_trace and self._platform == "cpu":
            options = probe.without_pass(options, "small-while-loop-hoisting")
        if to_trace and self._platform == "gpu":
            options = options | {"xla_gpu_enable_command_buffer": ""}
        try:
            return self.lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            cause = str(error).partition("\n")[0]
            if self._tuning.marks:
                plainer = self._tuning.without_marks(f"XLA refused a marked call: {cause}")
            elif self._platform == "gpu" and self._tuning.options:
                plainer = probe.Tuning({}, False, False, f"XLA refused command buffers: {cause}")
            else:
                raise
        with jax.enable_x64(self._x64):
            self._lower(plainer)
        compiled = self.compile(to_store=to_store, to_trace=to_trace)
        warnings.warn(
            f"This program is off jmoea's tuned path, and may be slower. {plainer.why_not}",
            RuntimeWarning,
            stacklevel=2,
        )
        return compiled


def program(
    function: Callable[..., list[Any]],
    arguments: Sequence[Any],
    devices: Sequence[Any],
    description: Any = None,
) -> Program:
    """Compile `function`, unless this process or an earlier one has.

    Args:
        function: From arrays to a list of arrays.
        arguments: Their shapes and shardings.
        devices: Those of the shardings.
        description: Plain values that decide all that `function` does, given jmoea's code. With
            these a stored program is found without tracing. Otherwise its trace is its key.
    """
    platform, staged = devices[0].platform, None
    if description is None:
        staged = Staged(function, arguments, platform, devices)
        if (description := staged.digest()) is None:
            return _measured(staged.compile())
    shapes = [(each.shape, str(each.dtype), str(each.sharding)) for each in arguments]
    tuning = _tuning(platform, devices), code_for(platform)
    parts = description, shapes, identity.of_devices(devices), tuning
    key = cache.key_of(*parts)
    name = key or identity.digest(identity.settings(), *parts)
    if (found := _loaded.get(name) or _load(key, len(arguments), devices)) is None:
        staged = staged or Staged(function, arguments, platform, devices)
        found = _measured(staged.compile(to_store=key is not None))
        _store(key, found)
    with _lock:
        _loaded.pop(name, None)
        _loaded[name] = found
        if len(_loaded) > _KEPT_IN_MEMORY:
            del _loaded[next(iter(_loaded))]
    return found


def _measured(compiled: jax.stages.Compiled) -> Program:
    sizes: Any = compiled.memory_analysis()
    if sizes is None:
        return Program(compiled, 0, 0)
    return Program(compiled, sizes.temp_size_in_bytes, sizes.output_size_in_bytes)


def _store(key: str | None, compiled: Program) -> None:
    def content() -> bytes:
        code, _, outputs = serialize_executable.serialize(compiled.call)
        return json.dumps([outputs.num_leaves, *compiled[1:]]).encode() + b"\n" + code

    # Not every device's programs can be stored.
    with contextlib.suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        cache.write(key, content)


def _load(key: str | None, inputs: int, devices: Sequence[Any]) -> Program | None:
    if (content := cache.read(key)) is None:
        return None
    facts, _, code = content.partition(b"\n")
    outputs, *sizes = json.loads(facts)
    if b"lapack_" in code:
        _start_lapack()
    trees = jax.tree.structure(((0,) * inputs, {})), jax.tree.structure([0] * outputs)
    try:
        call = serialize_executable.deserialize_and_load(code, *trees, devices[0].client, devices)
    except Exception:  # it is compiled again, and replaced
        return None
    return Program(call, *sizes)


def _start_lapack() -> None:
    """JAX finds LAPACK when it lowers a call to it. A loaded program would crash without that."""
    jax.jit(jax.lax.linalg.cholesky).trace(np.eye(2, dtype=np.float32)).lower(
        lowering_platforms=("cpu",)
    )
