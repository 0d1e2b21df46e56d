"""Which runs are like those whose loops a GPU has been seen to drive rightly."""

from jmoea._xla.jaxprs import has_loops
from jmoea.core import Algorithm, outline
from jmoea.kernels.arrays.ordering import COUNTING_LIMIT
from jmoea.runner.programs.shared import traced_function

# No algorithm returns more rows by default.
_MOST_RETURNED = 2_000


def is_familiar(algorithm: Algorithm, seeds_at_once: int) -> bool:
    """Whether it is a built-in algorithm with a small population, on a function with no loop.

    All built-in algorithms have been right so, with 30 seeds. A single seed differs, as XLA then
    drops the reduction over seeds from each loop's condition.
    """
    problem = algorithm.problem
    if seeds_at_once < 2 or problem.signature.on_host or outline.description(algorithm) is None:
        return False
    sizes = outline.sizes(algorithm)
    if sizes.initial + sizes.batch > COUNTING_LIMIT or sizes.returned > _MOST_RETURNED:
        return False
    return not has_loops(traced_function(problem, sizes.batch).jaxpr)
