import jax
import numpy as np

from jmoea.kernels.arrays.ordering import padded
from jmoea.operators.decomposition import Incumbents, improved, replace_some
from jmoea.operators.population import Population

SIZE = 12


def rows(rng, n):
    violation = rng.choice([0, 0, 0, 1, 2, np.inf], n)
    f = rng.integers(5, size=(n, 3)).astype(float)
    return Population(rng.random((n, 2)).astype(np.float32), f, violation, violation < np.inf)


@jax.jit
def offer(key, members, child, weights, ideal):
    incumbents = Incumbents.of(members)
    weights, present = (padded(each, always=True) for each in (weights, np.ones(SIZE, bool)))
    better = improved(incumbents, child, weights.T, ideal) & present
    return better[:SIZE], replace_some(key, incumbents, child, better, 2).population()


def test_a_child_replaces_up_to_two_random_members_that_it_matches_or_beats(code):
    rng, ideal, places = np.random.default_rng(0), np.array([0.0, -1, 0]), []
    for seed in range(300):
        members, child, weights = rows(rng, SIZE), rows(rng, 1), rng.integers(1, 4, (SIZE, 3)) / 4
        better, after = jax.device_get(offer(jax.random.key(seed), members, child, weights, ideal))
        expected = [
            child.mask[0]
            and (child.violation[0], max(w * (child.f[0] - ideal))) <= (v, max(w * (f - ideal)))
            for w, f, v in zip(weights, members.f, members.violation, strict=True)
        ]
        assert list(better) == expected
        changed = np.any(after.x != members.x, axis=1)
        assert changed.sum() == (changed & better).sum() == min(2, better.sum())
        for new, old, own in zip(after[:4], members[:4], child[:4], strict=True):
            assert np.array_equal(new[~changed], old[~changed])
            assert np.all(new[changed] == own)
        if better.sum() > 2:
            places += list((np.flatnonzero(changed[better]) + 0.5) / better.sum())
    assert abs(np.mean(places) - 0.5) < 0.05
