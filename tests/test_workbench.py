"""The scripts of kernels/ run."""

import jax
import numpy as np
import pytest
from jax import lax

SCRIPTS = "kernels"


def test_timing_and_gradients_print_their_tables(script, capsys):
    script("timing").main(["ranks", "fuzzy_control", "--sizes", "20"])
    script("gradients").main(["fuzzy_control"])
    out = capsys.readouterr().out
    assert "| `ranks` | moocore |" in out
    assert "| `fuzzy_control` | the rule table" in out
    with pytest.raises(AssertionError, match=r"50\.00% of its entries"):
        script("timing").check("ranks", script("cases").CASES["ranks"], [0, 1], [0, 2])


def test_loop_turns_are_counted_as_the_slowest_seed_takes_them(script):
    def run(limit):
        def climb(total, _):
            return total + lax.while_loop(lambda i: i < limit, lambda i: i + 1, 0), None

        return lax.scan(climb, 0, length=3)[0]

    counted = jax.jit(lambda limits: script("steps").counted(jax.vmap(run), limits))
    totals, tally = counted(np.array([2, 5]))
    assert (totals.tolist(), tally.tolist()) == ([6, 15], [3, 3 * 6])


def test_each_algorithm_has_a_problem_for_the_cuda_table(script):
    for name in ("fcea", "pflca", "mmocl", "fd_mopso", "pi_set_moea"):
        assert script("cuda_table").usual_set_up(name).name == name
