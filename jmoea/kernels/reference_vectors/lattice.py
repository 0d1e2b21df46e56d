"""Evenly spaced points on the unit simplex, for reference vectors and fronts. Host NumPy."""

import itertools
import math

import numpy as np
from jaxtyping import Float, Int

from jmoea import checks


def compositions(divisions: int, n_obj: int) -> Int[np.ndarray, "n M"]:
    """Every row of `n_obj` whole numbers >= 0 that sum to `divisions`, in lexicographic order.

    There are C(divisions + n_obj - 1, n_obj - 1): one for each way to put bars between stars.
    """
    checks.whole("divisions", divisions)
    checks.whole("n_obj", n_obj, least=2)
    places = divisions + n_obj - 1
    choices = itertools.combinations(range(places), n_obj - 1)
    bars = np.fromiter(itertools.chain.from_iterable(choices), int).reshape(-1, n_obj - 1)
    return np.diff(bars, axis=1, prepend=-1, append=places) - 1


def das_dennis(divisions: int, n_obj: int) -> Float[np.ndarray, "n M"]:
    """Every point of the unit simplex whose coordinates are multiples of 1 / `divisions`."""
    return compositions(divisions, n_obj) / divisions


def lattice_divisions(size: int, n_obj: int) -> int:
    """The most divisions at which `das_dennis` has at most `size` rows; 0 if there are none."""
    checks.whole("n_obj", n_obj, least=2)
    divisions = 0
    while math.comb(divisions + n_obj, n_obj - 1) <= size:
        divisions += 1
    return divisions


def simplex_lattice(size: int, n_obj: int, *, floor: float = 1e-6) -> Float[np.ndarray, "n M"]:
    """The finest Das-Dennis lattice of at most `size` rows, where `size` is at least `n_obj`.

    With fewer divisions than objectives, every point lies on the simplex's boundary. A second
    lattice, shrunk halfway to the centre, then takes what room is left. Coordinates are raised to
    `floor` so that they can be divided by; rows are not rescaled afterwards.

    Examples:
        >>> simplex_lattice(100, 3).shape
        (91, 3)
    """
    checks.whole(f"The number of reference points for {n_obj} objectives", size, least=n_obj)
    divisions = lattice_divisions(size, n_obj)
    points = das_dennis(divisions, n_obj)
    if divisions < n_obj and (inner := lattice_divisions(size - len(points), n_obj)):
        points = np.vstack([points, das_dennis(inner, n_obj) / 2 + 1 / (2 * n_obj)])
    return np.maximum(points, floor)
