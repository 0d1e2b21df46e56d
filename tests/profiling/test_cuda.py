"""What XLA's GPU compiler makes of our programs. It needs the CUDA plugin, but no GPU."""

import importlib.metadata
import re
import runpy
import types

import jax
import numpy as np
import pytest

import jmoea
from jmoea._xla import gpu_trial, offline
from jmoea._xla.command_buffers import flag_loops
from jmoea.kernels import contribution, dominance, hypervolume
from jmoea.kernels.arrays import ordering
from jmoea.profiling import kernel_cases
from tests.loops import halvings
from tests.processes import ROOT

needs_plugin = pytest.mark.skipif(
    not offline.has_cuda_compiler(), reason="JAX's CUDA plugin is not installed"
)
table = types.SimpleNamespace(**runpy.run_path(ROOT / "kernels/cuda_table.py"))


def optimised(function, *arguments):
    return offline.optimised_text(*offline.lower_for("a100", function, *arguments))


def test_every_algorithm_has_a_row_and_growth_is_noticed():
    assert table.recorded().keys() == set(jmoea.list_algorithms())
    row = {"MB": 1.0, "kernels": 50, "counted": 1, "waits": 20, "by host": 0, "jax": "1"}
    assert not table.growth(row, row | {"kernels": 49, "waits": 1})
    assert not table.growth(row, row | {"MB": 1.1, "kernels": 55, "jax": "2"})
    assert table.growth(row, row | {"kernels": 51}) == ["kernels grown from 50 to 51"]
    assert table.growth(row, row | {"waits": 21, "jax": "2"}) == ["waits grown from 20 to 21"]


def test_the_sizes_that_are_compiled_and_checked_lie_either_side_of_every_limit():
    lower = ordering.COUNTING_LIMIT, contribution._GRID_LIMIT, hypervolume.SWEEP_ABOVE
    middle, large = table.POP_SIZES
    assert min(lower) >= kernel_cases.SMALL
    assert max(lower) < 2 * middle == kernel_cases.MIDDLE <= dominance._BITS_LIMIT
    assert dominance._BITS_LIMIT < large < kernel_cases.LARGE


@needs_plugin
@pytest.mark.parametrize("name", jmoea.list_algorithms())
def test_an_algorithm_has_no_flag_loop_at_any_size_and_no_more_kernels_than_on_record(name):
    row, unsafe = table.examine(name)
    assert unsafe == []
    assert table.growth(table.recorded()[name], row) == []


@needs_plugin
@pytest.mark.parametrize(
    ("condition", "seeds", "unsafe"),
    [
        ("count", 1, False),
        ("flag", 1, True),
        ("disguised flag", 1, True),
        ("flag", 30, False),  # The condition is then a reduction over seeds.
    ],
)
def test_flag_loops_are_those_whose_condition_xla_lists_without_kernels(
    condition, seeds, unsafe, tmp_path
):
    x = np.zeros((seeds, 99), np.int32)
    lowered, options = offline.lower_for("a100", jax.vmap(halvings(condition)), x)
    text = lowered.compile(options | {"xla_dump_to": str(tmp_path)}).as_text()
    (thunks,) = tmp_path.glob("*thunk_sequence_after_thunk_passes.txt")
    assert bool(re.search(r"condition:\s+No thunks", thunks.read_text())) == unsafe
    assert len(flag_loops(text)) == unsafe
    assert len(flag_loops(offline.optimised_text(lowered, options))) == unsafe


@needs_plugin
def test_no_kernel_that_a_device_is_checked_on_has_a_flag_loop():
    def all_of(*points):
        return [case.kernel(own) for case, own in zip(kernel_cases.CASES, points, strict=True)]

    points = [np.zeros((1, case.size, case.columns), np.float32) for case in kernel_cases.CASES]
    text = optimised(jax.vmap(all_of), *points)
    assert text.count(" while(") > 20
    assert flag_loops(text) == []


@needs_plugin
def test_3_000_seeds_compile_with_no_triton_kernel():
    """Triton's are what made them take ten times as long as 30."""
    f = np.zeros((3000, 200, 3), np.float32)
    select = jax.vmap(lambda f: ordering.order(dominance.ranks(f), f[:, 0]))
    assert "__triton" not in optimised(select, f)


def test_a_plugin_for_another_jaxlib_is_refused_with_the_remedy(monkeypatch):
    plugin = types.SimpleNamespace(version="0.0.1")
    monkeypatch.setattr(offline, "has_cuda_compiler", lambda: True)
    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [plugin])
    with pytest.raises(ValueError, match=f"jax-cuda12-plugin=={jax.lib.__version__}"):
        offline.compile_for("a100", abs, 1.0)


@needs_plugin
def test_the_trial_of_command_buffers_has_loops_and_a_branch_and_all_go_into_one():
    arguments = np.arange(4), np.int32(9)
    compiled, left = offline.compile_and_count("a100", gpu_trial.program, *arguments)
    assert flag_loops(compiled.as_text()) == []
    assert len(flag_loops(optimised(gpu_trial.flag_program, *arguments))) == 1
    assert compiled.as_text().count(" while(") >= 5
    assert " conditional(" in compiled.as_text()
    assert left == 0


@needs_plugin
def test_a_users_scattered_sum_compiles_to_no_scatter_of_repeated_places():
    def total(x, rows):
        return jax.ops.segment_sum(x, rows, 3)

    text = offline.compile_for("a100", total, np.ones(99), np.zeros(99, np.int32)).as_text()
    scatters = [line for line in text.splitlines() if " scatter(" in line]
    assert all("unique_indices=true" in line for line in scatters)


@needs_plugin
@pytest.mark.parametrize(
    ("name", "problem"), [("nsga2", "dtlz2"), ("nsga3", "zdt1"), ("rvea", "zdt1")]
)
def test_a_population_of_100_000_builds_in_linear_memory(name, problem):
    factory = jmoea.get_algorithm(name)
    algorithm = factory(jmoea.get_problem(problem), pop_size=100_000, evaluations=10**6)
    assert jmoea.profiling.build_for(algorithm, seeds=2).memory_bytes < 1e9
