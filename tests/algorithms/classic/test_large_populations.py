import jax
import moocore
import numpy as np
import pytest

import jmoea
from jmoea.kernels.reference_vectors import association
from jmoea.kernels.reference_vectors.lattice import simplex_lattice


@pytest.mark.parametrize(("name", "problem"), [("nsga2", "zdt1"), ("nsga3", "dtlz2")])
def test_a_population_of_100_000_runs_in_200_mb_and_keeps_its_front(name, problem):
    factory, seen = jmoea.get_algorithm(name), []
    algorithm = factory(jmoea.get_problem(problem), pop_size=100_000, evaluations=200_000)
    result = jmoea.run(algorithm, memory=2e8, callback=seen.append, every=1)
    before, after = seen[0].solutions.f[0], result.f[0]
    assert result.mask.all()
    assert moocore.hypervolume(after, ref=11) > moocore.hypervolume(before, ref=11)
    assert after.sum() < before.sum()
    # The first front of parents and children fits, so no parent on it is lost.
    both = np.concatenate([before, after])
    front = both[moocore.is_nondominated(both)]
    assert set(map(tuple, front)) <= set(map(tuple, after))


def test_rvea_takes_32_768_vectors_in_200_mb():
    algorithm = jmoea.rvea(jmoea.get_problem("dtlz2"), pop_size=32_768, evaluations=32_768)
    assert jmoea.run(algorithm, memory=2e8).mask.sum() == 32_768


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_a_large_lattice_gives_each_point_its_nearest_direction(n_obj, x64):
    directions, rng = simplex_lattice(1500, n_obj, floor=0), np.random.default_rng(0)
    points = rng.dirichlet(np.full(n_obj, 0.3), 4000) * rng.uniform(0.1, 9, (4000, 1))
    points[: n_obj + 1] = np.eye(n_obj + 1, n_obj)
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    found = jax.jit(lambda points: association.associate(points, directions))(points)
    assert np.array_equal(found.direction, np.argmax(points @ units.T, axis=1))
