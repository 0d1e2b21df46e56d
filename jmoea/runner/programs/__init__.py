"""What a run compiles for a group of seeds, in one of three ways: `fused`, `apart` or `hosted`.

A seed's state, and what it returns, each travel as one row of words (`_xla.buffers`).
"""

import collections
import threading
from typing import Any

import jax

from jmoea._xla import probe
from jmoea._xla.target import code_for
from jmoea.core import Algorithm
from jmoea.problems.problem import anonymous
from jmoea.runner.layout import Layout
from jmoea.runner.programs.apart import Apart
from jmoea.runner.programs.fused import Fused
from jmoea.runner.programs.hosted import Hosted
from jmoea.runner.programs.shared import Programs
from jmoea.runner.turns import lock_of

_CACHE_SIZE = 48
_cache: collections.OrderedDict[Any, Programs] = collections.OrderedDict()
_lock = threading.Lock()


def programs(algorithm: Algorithm, layout: Layout) -> Programs:
    """The compiled programs: from this process, from an earlier one, or else made now."""
    algorithm = anonymous(algorithm)
    leaves, structure = jax.tree.flatten(algorithm)
    modes = (
        jax.enable_x64.value,
        probe.level(),
        code_for(layout.devices[0].platform),
        jax.default_matmul_precision.value,
    )
    key = structure, tuple(map(jax.typeof, leaves)), layout._replace(workers=1), modes
    with lock_of(key):
        found = _cache.get(key) or _compile(algorithm, layout)
        with _lock:
            _cache[key] = found
            _cache.move_to_end(key)
            if len(_cache) > _CACHE_SIZE:
                _cache.popitem(last=False)
    return found


def _compile(algorithm: Algorithm, layout: Layout) -> Programs:
    if algorithm.problem.signature.on_host:
        return Hosted(algorithm, layout)
    return (Fused if layout.fused else Apart)(algorithm, layout)
