import numpy as np
from hmm_twin import forward_backward, random_problem

from pymc_hdpstructure._kernels.haplotype_classes import haplotype_classes
from pymc_hdpstructure._kernels.haplotype_sharing import sharing_coordinates
from pymc_hdpstructure._kernels.label_exchange import exchange_gains


def test_exchange_gains_are_differences_of_log_likelihoods():
    distances = [0.02] * 5 + [np.inf] + [0.1] * 3
    problem = random_problem(34, 2, [2, 3] * 5, distances, gaps=0.1)
    exchanged, q = np.array([2, 1, 0]), problem.layout.in_lanes(problem.proportions, 1 / 3)
    gains = exchange_gains(problem.hmm, problem.calls, q, exchanged).sum(axis=1)

    def log_likelihood(loci):
        total = 0.0
        for calls, proportions in zip(problem.alleles, problem.proportions, strict=True):
            for emission in map(problem.emission, calls):
                emission[loci] = emission[loci][:, exchanged]
                total += forward_backward(emission, proportions, problem.stay)[2]
        return total

    twin = [log_likelihood(slice(locus, 6 if locus < 6 else 10)) for locus in range(10)]
    np.testing.assert_allclose(gains, np.array(twin) - log_likelihood(slice(0)), atol=0.01)


def test_haplotype_classes_recover_noisy_founders():
    rng = np.random.default_rng(1)
    founder = rng.choice(4, 200, p=[0.5, 0.3, 0.15, 0.05])
    haplotypes = (rng.random((4, 80)) < 0.5)[founder] ^ (rng.random((200, 80)) < 0.03)
    classes = haplotype_classes(haplotypes.astype(np.float32), 4)
    assert len(set(zip(founder, classes, strict=True))) == len(set(classes)) == 4


def test_sharing_is_finite_for_windows_with_nothing_to_show():
    rng = np.random.default_rng(1)
    for carries in np.zeros((9, 4), bool), np.eye(2, dtype=bool), np.zeros((1, 3), bool):
        assert np.isfinite(sharing_coordinates(rng, carries)).all()
    assert len(sharing_coordinates(rng, np.zeros((0, 3), bool))) == 0


def test_equal_haplotypes_stay_in_one_class():
    haplotypes = np.repeat(np.eye(2, dtype=np.float32), 10, axis=0)
    classes = haplotype_classes(haplotypes, 6)
    assert len(set(classes[:10])) == len(set(classes[10:])) == 1
    assert classes[0] != classes[10]
    assert len(haplotype_classes(haplotypes[:0], 6)) == 0
