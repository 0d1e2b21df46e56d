"""What only a real GPU can show: `pytest -n 4 tests/gpu`. Without one these are skipped.

With JMOEA_STAND_IN=1 a CPU runs them with a GPU's code, which tests only the tests.
"""

import contextlib
import os
import warnings

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jmoea
from jmoea._xla import command_buffers, cuda_choice
from jmoea._xla.target import standing_in
from jmoea.kernels import dominance
from jmoea.profiling import check_device, exactness, kernel_cases
from tests.loops import halvings

STAND_IN = bool(os.environ.get("JMOEA_STAND_IN"))
pytestmark = [
    pytest.mark.skipif(
        jax.default_backend() != "gpu" and not STAND_IN,
        reason="needs a GPU, and `pytest tests/gpu` by itself",
    ),
    # Whoever drives the loops, the results must be right.
    pytest.mark.filterwarnings("ignore:This program is off jmoea's tuned path"),
]
PAPERS = {
    "pflca": "lircmop5",
    "mmocl": "mmf1",
    "fcea": "glt2",
    "fd_mopso": "interval_zdt3",
    "pi_set_moea": "interval_dtlz2",
}
FAMILIES = 4


@pytest.fixture
def device():
    return jax.local_devices()[0]


def run_there(algorithm, seeds=1, **options):
    with standing_in() if STAND_IN else contextlib.nullcontext():
        return jmoea.run(algorithm, seeds, devices=jax.devices()[:1], batching="vmap", **options)


def test_the_trial_of_command_buffers_passes(device):
    assert command_buffers.verdict([device]).why_not == ""


@pytest.mark.skipif(STAND_IN, reason="tests/kernels/cuda runs their source on a CPU")
@pytest.mark.parametrize("wide", [False, True])
def test_every_cuda_kernel_passes_its_trial(wide):
    jmoea.list_algorithms()  # Their kernels are listed as they are imported.
    assert len(cuda_choice.KERNELS) >= 10
    assert {cuda_choice.why_not(name, wide) for name in cuda_choice.KERNELS} == {""}


@pytest.mark.parametrize("family", range(FAMILIES))
def test_kernels_agree_with_the_cpus_at_every_size(family, device):
    checks = list(exactness.check_kernels(kernel_cases.CASES[family::FAMILIES], device))
    assert checks
    assert [(c.case.name, c.case.size, c.differ) for c in checks if not c.agrees] == []


def test_ranks_of_65_536_points_are_moocores_in_a_users_own_program():
    f = np.random.default_rng(0).random((65_536, 3), np.float32)
    with jmoea.compiling_for("cuda"):
        own = jax.jit(dominance.ranks, compiler_options=jmoea.compiler_options())
        assert np.array_equal(own(f), moocore.pareto_rank(f))
    assert np.array_equal(jmoea.compiled(dominance.ranks, f)(f), moocore.pareto_rank(f))


@pytest.mark.parametrize("place", range(3))
def test_delicate_runs_have_the_same_bits_with_and_without_command_buffers(place, device):
    (check,) = exactness.check_runs([exactness.delicate_runs()[place]], device)
    assert check.same


@pytest.mark.parametrize("name", PAPERS)
def test_so_has_each_papers_algorithm_with_30_seeds(name, device):
    algorithm = jmoea.get_algorithm(name)(jmoea.get_problem(PAPERS[name]), evaluations=2_000)
    (check,) = exactness.check_runs([(algorithm, 30)], device)
    assert (check.same, check.why_not) == (True, "")


@pytest.mark.skipif(STAND_IN, reason="a CPU takes many minutes")
def test_nsga3_with_16_384_rows_reaches_the_cpus_hypervolume_and_repeats():
    algorithm = jmoea.nsga3(jmoea.get_problem("dtlz2"), pop_size=16_384, evaluations=51 * 16_384)
    first, second = run_there(algorithm), run_there(algorithm)
    assert np.array_equal(first.x, second.x)
    assert moocore.hypervolume(first.f[0][first.mask[0]], ref=1.1) > 0.79


def test_a_flag_loop_in_a_users_function_leaves_the_values_right():
    def function(x):
        halved = halvings("flag")((x * 5_000).astype(jnp.int32))
        return halved.astype(x.dtype) * jnp.array([1.0, -1.0], x.dtype)

    problem = jmoea.Problem(function, [0, 0], [1, 1])
    result = run_there(jmoea.nsga2(problem, pop_size=8, evaluations=400))
    for x, f in zip(result.x[0], result.f[0], strict=True):
        whole = (x * 5_000).astype(int)
        while whole.max() > 50:
            whole //= 2
        assert f.tolist() == [whole[0], -whole[1]]


def test_steps_and_quality_agree_with_the_cpus(device):
    found = check_device(jmoea.nsga2(jmoea.get_problem("dtlz2"), evaluations=5_000), device=device)
    assert found.steps_agree
    assert found.runs_agree


def test_a_checkpoint_resumes_exactly(tmp_path):
    algorithm = jmoea.nsga2(jmoea.get_problem("dtlz2"), evaluations=5_000)
    stop = {"callback": lambda now: now.generation < 20, "every": 10}
    assert run_there(algorithm, 30, checkpoint=tmp_path / "run", **stop).generations.max() == 20
    resumed = run_there(algorithm, 30, checkpoint=tmp_path / "run")
    assert np.array_equal(resumed.x, run_there(algorithm, 30).x)


def test_float64_is_used(x64):
    result = run_there(jmoea.nsga2(jmoea.get_problem("zdt1"), evaluations=1_000), 4)
    assert result.f.dtype == np.float64
    assert np.array_equal(result.f[..., 0], result.x[..., 0])


def test_a_study_takes_the_gpu_and_stays_on_the_tuned_path(device, tmp_path):
    study = {"algorithms": ["ccmo"], "problems": ["lircmop5", "lircmop6"], "seeds": 8}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report = jmoea.run_study(study | {"evaluations": 2_000}, tmp_path)
    assert not report.missing
    assert device.device_kind in report.result("ccmo", "lircmop5").record.device


def test_a_small_run_takes_the_cpu():
    result = jmoea.run(jmoea.nsga2(jmoea.get_problem("zdt1"), evaluations=1_000), progress=False)
    assert "cpu" in result.record.device


def test_a_profile_counts_kernels_and_has_time_in_selection():
    found = jmoea.profiling.profile(jmoea.nsga2(jmoea.get_problem("dtlz2"), evaluations=3_000))
    assert found.operations > 10
    assert found.phases["tell"] > 0
