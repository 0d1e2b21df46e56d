"""What a run keeps of its evaluations, beside the algorithm's own rows.

An algorithm's rows hold only x, f and the violation. Their constraints and other outputs are looked
up here at the end, so no algorithm has to carry them. For that an evaluation is kept as long as its
objectives occur anywhere in the seed's state.
"""

import collections

import jax
import jax.numpy as jnp
import numpy as np

from jmoea._xla.compiler import tracing
from jmoea.core.encoding import Solutions
from jmoea.kernels.interval import Interval
from jmoea.problems.problem import Problem
from jmoea.results.best import best_rows
from jmoea.results.columns import Columns, blank, joined, padded, rows_of, storable
from jmoea.results.outputs import Outputs, can_be_evaluated_again, evaluated_again
from jmoea.runner.evaluations.visited import as_bytes, keys_of

#: In place of a generation: a row that was not evaluated, and one that was answered from memory.
UNUSED, REPEAT = -1, -2


def assessed(problem: Problem, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `assess`: each constraint's excess, the rows that failed, and inverted intervals."""
    f, g, h = problem.signature.sizes.split(table)
    excess = np.hstack([g, np.abs(h) - np.asarray(problem.tolerance, table.dtype)])
    inverted = np.any(f.lo > f.hi, axis=1) if isinstance(f, Interval) else np.zeros(len(g), bool)
    sound = np.isfinite(np.hstack([*jax.tree.leaves(f), np.maximum(excess, 0)])).all(axis=1)
    return excess, ~sound | inverted, inverted


def _violation(excess: np.ndarray, failed: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.where(failed, np.inf, np.maximum(excess, 0).sum(axis=1))


def _occurring(rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    """The rows whose numbers may all be among `words`, whatever their signs."""
    bits = min(len(words).bit_length() + 4, 28)

    def slots(words: np.ndarray) -> np.ndarray:
        return ((words << 1) * np.uint32(0x9E3779B1)) >> (32 - bits)

    present = np.zeros(2**bits, bool)
    present[slots(words)] = True
    found = np.ones(len(rows), bool)
    for column in np.ascontiguousarray(rows.view(np.uint32).T):
        found &= present[slots(column)]
    return found


class Ledger:
    """For each seed, a list of parts that together hold what it keeps.

    Attributes:
        archive: Whether that includes the best feasible points of all.
        everything: Whether it includes every evaluation.
    """

    def __init__(
        self, problem: Problem, seeds: int, *, archive: bool = False, everything: bool = False
    ) -> None:
        self.problem, self.archive, self.everything = problem, archive, everything
        real, signature = jnp.result_type(float), problem.signature
        self._nothing = {
            "generation": np.zeros(0, np.int32),
            "values": np.zeros((0, signature.sizes.width), real),
            "x": np.zeros((0, problem.n_var), real),
        }
        self.parts: list[list[Columns]] = [[] for _ in range(seeds)]
        # A built-in problem's constraints are computed again when they are asked for.
        self._built_in = problem.about.origin is not None and not signature.noisy
        outputs = (problem.n_constraints or signature.aux) and not self._built_in
        #: Whether the run has to show it the evaluations.
        self.needed = bool(archive or everything or outputs or signature.on_host)

    def updated(self, place: int, new: Columns, state: np.ndarray) -> list[Columns]:
        """What a seed's parts are to be after further evaluations, given its state's words."""
        if self.everything:
            return [*self.parts[place], rows_of(new, new["generation"] != UNUSED)]
        if self.parts[place] and not self.archive and self._has_feasible(self.parts[place][0]):
            new = rows_of(new, np.flatnonzero(self._held(new, state)))
        rows = joined([*self.parts[place], rows_of(new, new["generation"] != UNUSED)])
        keep, (excess, failed, _) = self._held(rows, state), assessed(self.problem, rows["values"])
        if self.archive:
            keep |= self._best(rows)
        if len(keep) and not failed.all():
            # These show which constraints were ever met, and that anything was feasible.
            keep[np.argmin(np.where(failed[:, None], np.inf, excess), axis=0)] = True
            keep[np.argmin(_violation(excess, failed))] = True
        return [rows_of(rows, keep & ~failed)]

    def outputs(self, solutions: Solutions) -> Outputs | None:
        """Those of the returned rows; None if they are to be computed when they are asked for."""
        if self._built_in or not self.needed:
            return None
        found, closest, missing = [], [], False
        for place, mask in enumerate(solutions.mask):
            rows = self.of_seed(place)
            excess, failed, _ = assessed(self.problem, rows["values"])
            closest.append(excess[~failed].min(axis=0, initial=np.inf))
            own = jax.tree.map(lambda leaf, place=place: leaf[place], solutions)
            at = self._looked_up(rows, _violation(excess, failed), own)
            missing |= bool(np.any(mask & (at < 0)))
            spare = {name: blank((1, *c.shape[1:]), c.dtype) for name, c in rows.items()}
            found.append(rows_of(joined([rows, spare]), at))
        if missing:  # as after a checkpoint of version 1
            with tracing:
                if can_be_evaluated_again(self.problem):
                    return evaluated_again(self.problem, solutions)
        return self._outputs(padded(found)[0])._replace(generation=None, closest=np.array(closest))

    def kept(self, *, best: bool) -> tuple[Solutions, Outputs]:
        """Every evaluation in its order, or only the best."""
        parts = [self.of_seed(place) for place in range(len(self.parts))]
        parts = [rows_of(own, self._best(own) if best else own["generation"] >= 0) for own in parts]
        columns, exists = padded(parts)
        columns["generation"][~exists] = UNUSED
        table = columns["values"].reshape(exists.size, -1)
        excess, failed, _ = assessed(self.problem, table)
        f = self.problem.signature.sizes.split(np.where(failed[:, None], np.nan, table)).f
        flat = f, _violation(excess, failed), ~failed
        shaped = jax.tree.map(lambda leaf: leaf.reshape(exists.shape + leaf.shape[1:]), flat)
        return Solutions(columns["x"], *shaped), self._outputs(columns)

    def of_seed(self, place: int) -> Columns:
        return joined([self._nothing, *self.parts[place]])

    def _outputs(self, columns: Columns) -> Outputs:
        sizes, table = self.problem.signature.sizes, columns["values"]
        g, h = np.split(
            table[..., sizes.n_obj * (1 + sizes.interval) :], [sizes.n_inequalities], -1
        )
        aux = {name[4:]: own for name, own in storable(columns).items() if name.startswith("aux.")}
        return Outputs(g, h, aux, columns["generation"])

    def _held(self, rows: Columns, state: np.ndarray) -> np.ndarray:
        return _occurring(rows["values"][:, : self.problem.n_obj], state)

    def _has_feasible(self, rows: Columns) -> bool:
        return bool(np.any(_violation(*assessed(self.problem, rows["values"])[:2]) <= 0))

    def _best(self, rows: Columns) -> np.ndarray:
        """The feasible rows that none dominates, each point once."""
        table = rows["values"]
        feasible = _violation(*assessed(self.problem, table)[:2]) <= 0
        f = self.problem.signature.sizes.split(table).f
        best = np.flatnonzero(best_rows(f, feasible, self.problem.maximize))
        keys = keys_of(np.hstack([rows["x"][best], table[best]]))
        found = np.zeros(len(table), bool)
        found[list(dict(zip(keys[::-1], best[::-1], strict=True)).values())] = True
        return found

    def _looked_up(self, rows: Columns, violation: np.ndarray, own: Solutions) -> np.ndarray:
        """For each of a seed's returned rows, its place among `rows`, or -1.

        Objectives are found exactly. x may differ by the rounding of two programs.
        """
        f, columns = np.hstack(jax.tree.leaves(own.f)), self.problem.n_obj
        near = np.flatnonzero(np.isin(rows["values"][:, 0], f[:, 0]))
        alike = collections.defaultdict(list)
        for row, key in zip(
            near.tolist(), as_bytes(rows["values"][near, :columns] + 0), strict=True
        ):
            alike[key].append(row)
        at, size = np.full(len(f), -1), np.abs(self.problem.bounds).max(axis=0)
        for row, key in enumerate(as_bytes(f[:, :columns] + 0)):
            if own.mask[row] and len(some := alike.get(key, [])) > 1:
                gaps = np.abs(rows["x"][some] - own.x[row]) / np.where(size > 0, size, 1)
                apart = np.abs(violation[some] - own.violation[row])
                at[row] = some[np.lexsort([apart, gaps.max(axis=1)])[0]]
            elif own.mask[row] and some:
                at[row] = some[0]
        found = np.flatnonzero(at >= 0)
        other = np.any(np.abs(rows["x"][at[found]] - own.x[found]) > 1e-5 * size, axis=1)
        at[found[other]] = -1
        return at
