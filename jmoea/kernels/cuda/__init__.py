"""CUDA versions of the kernels whose loops would be many launches a turn in XLA's code.

Each `.cu` file is one kernel of that name, which runs a seed's whole loop in one block of threads.
What it computes is defined by the JAX function that its first line names, which `with_cuda`
decorates.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmoea._xla import cuda
from jmoea._xla.cuda import DoesNotFit
from jmoea._xla.cuda_choice import with_cuda

__all__ = ["DoesNotFit", "launch", "with_cuda"]

SOURCES = Path(__file__).parent


def launch(
    name: str, operands: Sequence[Any], results: Any, *, shared_reals: int = 0, **sizes: int
) -> Any:
    """Run a kernel with a thread for each of `N` rows, or raise `DoesNotFit`.

    Args:
        name: That of its file.
        operands: Its first arguments. The first, of floats or keys, decides between 32 and 64 bits.
        results: A pytree with the shapes of its other arguments.
        shared_reals: How many numbers of that type it keeps in shared memory.
        **sizes: Its constants.
    """
    kind = np.dtype(operands[0].dtype)
    floats = {each.dtype.itemsize for each in operands if each.dtype.kind == "f"}
    if kind.kind not in "fu" or kind.itemsize not in (4, 8) or floats - {kind.itemsize}:
        raise DoesNotFit
    return cuda.launch(
        SOURCES / f"{name}.cu",
        operands,
        results,
        threads=sizes["N"],
        shared_bytes=shared_reals * kind.itemsize,
        constants=sizes | {"BITS": 8 * kind.itemsize},
    )
