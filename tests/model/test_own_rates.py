"""A rate r for each individual: its density, the whole sampler, and what is made of the result."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from monte_carlo import lengths

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_SLOT, Layout
from pymc_hdpstructure._local_ancestry.new_samples import Projector
from pymc_hdpstructure._mcmc.collapsed import CollapsedModel
from pymc_hdpstructure._model.structure import PointFunction, Structure
from pymc_hdpstructure._pipeline import geweke
from pymc_hdpstructure._storage.run import Run

FIXED = {"alpha": 1.5, "alpha0": 1.0}
DISTANCES = [0.1, 0.3, np.inf, 0.2]


def cohort(n, phased=True):
    return hdp.Genotypes(np.zeros((n, 2, 5), int), DISTANCES, phased=phased)


@pytest.mark.parametrize("n_columns", [1, 2])
def test_the_joint_and_the_collapsed_density_of_the_jumps(n_columns):
    data, rng = cohort(19), np.random.default_rng(1)
    with pm.Model() as model:
        r = pm.Flat("r", shape=(19, n_columns))
        hdp.HDPStructure("x", **FIXED, r=r, observed=data)
    gaps = np.array([np.inf, *DISTANCES])
    starts = (rng.random(data.alleles.shape) < 0.4) | np.isinf(gaps)
    point = model.initial_point() | {"x_paths": Layout.of(data).pack(starts * NEW_SEGMENT, NO_SLOT)}
    point["r"] = rng.lognormal(1, 1, (19, n_columns))
    stay = np.exp(-point["r"][:, None, [0, 0, 0, -1, -1]] * gaps)
    exact = np.log(np.where(starts, 1 - stay, stay)).sum()

    of_shares = starts.sum() * np.log(0.99)
    joint = PointFunction(model, [model.logp(vars=[model["x_paths"]])])
    assert joint(point)[0] == pytest.approx(exact + of_shares)
    collapsed = CollapsedModel(Structure.of(model=model), [model.rvs_to_values[r]], point)
    assert PointFunction(model, [collapsed.logp()])(point)[0] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("r", "message"),
    [
        (np.ones(3), r"shape it \(3, 1\)"),
        (np.ones((2, 3)), r"has shape \(2, 3\)"),
        (np.ones((1, 2)), r"has shape \(1, 2\)"),
        ([[1.0], [0.0], [1.0]], "positive and finite"),
    ],
)
def test_other_shapes_and_values_are_refused(r, message):
    with pm.Model(), pytest.raises(hdp.InputError, match=message):
        hdp.HDPStructure("x", **FIXED, r=r, observed=cohort(3))


@lengths(1500, 6000, marks=pytest.mark.ci)
@pytest.mark.parametrize(("phased", "n_columns"), [(True, 1), (False, 2)])
def test_the_sampler_keeps_a_hierarchical_prior(phased, n_columns, n, monkeypatch):
    usual_row = geweke._row

    def row(structure, names, values, state):
        """Means over the cohort would not notice if individuals had each other's rates."""
        log_r = np.log(values[names.index("r")]).mean(axis=1)
        jumps = (structure.layout.unpack(state.paths) >= NEW_SEGMENT).sum(axis=(1, 2))
        tie = (log_r - log_r.mean()) @ (jumps - jumps.mean())
        return usual_row(structure, names, values, state) | {"own jumps": tie}

    monkeypatch.setattr(geweke, "_row", row)
    with pm.Model():
        r = pm.LogNormal("r", pm.Normal("typical", 1.2, 0.4), 1.0, shape=(3, n_columns))
        hdp.HDPStructure("x", **FIXED, r=r, slots=40, observed=cohort(3, phased))
        table = hdp.geweke_test(sweeps=n, random_seed=1)
    assert table.loc["own jumps", "passed"], table.loc["own jumps"]
    assert table["passed"].all(), table[~table["passed"]]


@pytest.mark.ci
@pytest.mark.parametrize("phased", [True, False])
def test_a_result_is_dated_saved_predicted_and_projected_on(phased, tmp_path):
    shares = np.full((20, 2), 0.5)
    shares[:4] = [[1, 0], [0, 1]] * 2
    options = {"proportions": shares, "fst": 0.5, "n_chromosomes": 2, "phased": phased}
    recent, old = (hdp.simulate(20, 800, r=r, random_seed=1, **options).genotypes for r in (3, 40))
    data = hdp.Genotypes(np.vstack([recent.alleles, old.alleles]), old.distances, phased=phased)
    with pm.Model(coords={"person": data.individuals}):
        dates = pm.LogNormal("dates", 2.5, 1.5, dims="person")
        hdp.HDPStructure("x", **FIXED, r=dates[:, None], observed=hdp.prepare(data, prune=False))
        idata = hdp.sample(draws=40, tune=100, thin=1, chains=1, random_seed=1, progressbar=False)
    draws = idata["posterior"]["dates"].values
    assert 3 * np.median(draws[..., 4:20]) < np.median(draws[..., 24:])
    assert hdp.stats.generations(idata)["mean"] == pytest.approx(draws.mean())
    assert np.isfinite(idata["log_likelihood"]["x"]).all()
    predicted = hdp.sample_posterior_predictive(idata, 2, random_seed=1)
    assert predicted["posterior_predictive"]["x"].shape[2:] == data.alleles.shape

    hdp.save(idata, tmp_path / "run", cores=1, progressbar=False)
    n_tracts = pd.read_csv(tmp_path / "run/tracts.tsv", sep="\t").groupby("sample").size()
    assert 2 * n_tracts.iloc[4:20].mean() < n_tracts.iloc[24:].mean()
    hdp.paint(tmp_path / "run", data, tmp_path / "new", cores=1, progressbar=False)
    projector = Projector(Run.of(hdp.load(tmp_path / "run")), np.ones(800, bool), phased)
    assert np.isin(projector.rates, np.median(draws, axis=2)).all()
