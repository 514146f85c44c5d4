"""One locus with many alleles costs only its own, in memory and in the file."""

import tracemalloc

import numpy as np
import pytest
from cohorts import admixed

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.ragged import padded

DIMS = "chain", "draw", "population", "locus", "allele"


@pytest.mark.parametrize(
    "key",
    [np.s_[...], np.s_[1, 2], np.s_[..., 1, :], np.s_[..., 0, 4], np.s_[:, [2, 0], :, ::-1, 1:]],
    ids=str,
)
def test_the_view_is_the_padded_array(key):
    n_alleles, flat = np.array([2, 5, 1, 3]), np.random.default_rng(1).random((2, 3, 2, 11))
    whole = np.zeros((2, 3, 2, 4, 5))
    for locus, part in enumerate(np.split(flat, n_alleles.cumsum()[:-1], axis=-1)):
        whole[..., locus, : part.shape[-1]] = part
    np.testing.assert_array_equal(padded(DIMS, flat, n_alleles)[key].values, whole[key])


def peak_of(function, *arguments, **options):
    tracemalloc.start()
    try:
        return function(*arguments, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.ci
def test_theta_is_never_padded_whole_and_comes_back_as_it_was(tmp_path):
    data = admixed(1, [0.3, 0.3], n_individuals=50, n_loci=400).genotypes
    alleles = data.alleles.copy()
    alleles[..., 7] = np.arange(100).reshape(50, 2)
    data, work = hdp.Genotypes(alleles, data.distances), {"cores": 1, "progressbar": False}
    hdp.save(hdp.fit(data, tune=2, draws=2, thin=1, **work), tmp_path / "warm", **work)

    idata, fitting = peak_of(hdp.fit, data, tune=5, draws=200, thin=1, random_seed=1, **work)
    saving = peak_of(hdp.save, idata, tmp_path, **work)[1]
    loaded, loading = peak_of(hdp.load, tmp_path)
    theta, on_disk = idata["posterior"]["theta"], (tmp_path / "posterior.nc").stat().st_size
    assert theta.shape == (2, 200, 2, 400, 100)
    assert max(fitting, saving, loading, on_disk) < theta.nbytes / 2
    assert loaded["posterior"]["theta"].identical(theta)
    np.testing.assert_allclose(theta[0, 0].sum("allele"), 1, atol=1e-5)
