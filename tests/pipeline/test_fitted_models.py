"""What each of `hdp.fit`'s other models must show."""

import json

import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model, drifted

SHORT = {"tune": 100, "draws": 50, "thin": 2}
QUIET = {"random_seed": 1, "cores": 1, "progressbar": False, "compute_convergence_checks": False}


def cohort(proportions, drifts, n_loci, seed=1, linked=True, **options):
    rng = np.random.default_rng(seed)
    root = rng.uniform(0.05, 0.95, n_loci)
    frequencies = np.vstack([drifted(rng, root, drift, 1) for drift in drifts])
    n_chromosomes = 4 if linked else n_loci
    return draw_from_model(rng, proportions, frequencies, n_chromosomes=n_chromosomes, **options)


def pure(*sizes):
    return np.repeat(np.eye(len(sizes)), sizes, axis=0)


def mean_proportions(idata):
    return idata["posterior"]["ancestry"].mean(("chain", "draw")).to_pandas()


@pytest.mark.ci
def test_correlated_frequencies_recover_each_drift():
    drifts = [0.03, 0.07, 0.2]  # the posterior of the least is about 0.003 wide
    data = cohort(pure(60, 50, 40), drifts, 1500).genotypes
    idata = hdp.fit(data, frequencies="correlated", tune=300, draws=50, thin=6, chains=1, **QUIET)
    drift = idata["posterior"]["drift"].mean(("chain", "draw"))
    np.testing.assert_allclose(drift, drifts, rtol=0.3)


@pytest.mark.ci
def test_known_populations_keep_their_names_and_a_missing_source_is_found():
    mixed = np.random.default_rng(1).dirichlet([0.7] * 3, 50)
    truth = cohort(np.vstack([pure(15, 15, 0), mixed]), [0.15] * 3, 800)
    known = {f"ind{i + 1}": "north" if i < 16 else "pop1" for i in range(30)}  # ind16 is wrong
    idata = hdp.fit(truth.genotypes, known=known, **SHORT, **QUIET)
    proportions = mean_proportions(idata)[["north", "pop1", "pop2"]]
    assert idata["posterior"].attrs["n_populations"] == 3
    assert np.sqrt(((proportions.to_numpy() - truth.proportions()) ** 2).mean()) < 0.04
    flagged = json.loads(idata["posterior"].attrs["mislabelled"])
    assert flagged == {"ind16": {"stated": "north", "fits": "pop1"}}
    assert "ind16 is labelled north but fits pop1" in idata["posterior"].attrs["warnings"]


def test_a_reference_from_a_source_without_a_label_is_flagged():
    data = cohort(pure(15, 15, 15), [0.15] * 3, 300, linked=False).genotypes
    known = ["a"] * 15 + ["b"] * 15 + ["b"] + [None] * 14
    attributes = hdp.fit(data, known=known, **SHORT, **QUIET)["posterior"].attrs
    assert json.loads(attributes["mislabelled"]) == {"ind31": {"stated": "b", "fits": "pop1"}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_locations_show_weak_structure_and_invent_none(seed):
    truth = cohort(pure(100, 100), [0.012] * 2, 80, seed, linked=False)
    data, places = truth.genotypes, np.arange(200) // 25
    assert hdp.fit(data, **QUIET)["posterior"].attrs["n_populations"] == 1

    located = hdp.fit(data, locations=places, **QUIET)
    assert located["posterior"].attrs["n_populations"] == 2
    assert (
        abs(np.corrcoef(mean_proportions(located)["pop1"], truth.proportions()[:, 0])[0, 1]) > 0.9
    )
    assert located["posterior"]["location_effect"].mean() > 0.4

    shuffled = hdp.fit(data, locations=np.random.default_rng(seed).permutation(places), **QUIET)
    assert shuffled["posterior"].attrs["n_populations"] == 1


@pytest.mark.ci
def test_locations_say_how_informative_they_are():
    data, places = cohort(pure(30, 30), [0.2] * 2, 100, linked=False).genotypes, np.arange(60)
    effects = [
        hdp.fit(data, locations=own, chains=1, **SHORT, **QUIET)["posterior"][
            "location_effect"
        ].mean()
        for own in (places // 10, places % 6)
    ]
    assert effects[0] > 0.6 > 0.2 > effects[1]


def test_without_admixture_each_draw_assigns_each_individual():
    truth = cohort(pure(25, 20, 15), [0.15] * 3, 150, phased=False)
    data = truth.genotypes
    data.alleles[0], data.alleles[1] = -1, data.alleles[2]  # one without calls, and a duplicate
    idata = hdp.fit(data, model="no-admixture", **SHORT, **QUIET)
    assert not {"alpha", "r"} & set(idata["posterior"].data_vars)
    np.testing.assert_allclose(idata["posterior"]["Q"].max("population"), 1)
    np.testing.assert_allclose(mean_proportions(idata)[1:], truth.proportions()[1:], atol=0.05)
    np.testing.assert_allclose(
        mean_proportions(idata).iloc[0], [25 / 60, 20 / 60, 15 / 60], atol=0.2
    )


@pytest.mark.parametrize("k", [1, 2, 5])
def test_a_fixed_k_gives_so_many_columns(k):
    data = cohort(pure(20, 15, 10), [0.2] * 3, 120).genotypes
    idata = hdp.fit(data, k=k, model="admixture", chains=1, **SHORT, **QUIET)
    assert idata["posterior"].attrs["n_populations"] == k == mean_proportions(idata).shape[1]
    assert idata["posterior"]["K"].max() <= k
    assert np.isfinite(idata["posterior"]["theta"].mean(("chain", "draw"))).all()


@pytest.fixture(scope="module")
def fitted():
    proportions = np.vstack([pure(15, 15), np.full((5, 2), 0.5)])
    data = cohort(proportions, [0.3] * 2, 60, linked=False).genotypes
    data.alleles[3, :, :7] = -1
    return data, hdp.fit(data, **SHORT, **QUIET)


def test_predictions_come_from_the_fitted_populations(fitted):
    data, idata = fitted
    calls = hdp.sample_posterior_predictive(idata, 25, random_seed=1)["posterior_predictive"]["x"]
    assert calls.dims == ("chain", "draw", "individual", "copy", "locus")
    assert ((calls.values < 0) == (data.alleles < 0)).all()
    for rows in slice(4, 15), slice(15, 30):
        predicted, seen = (
            calls.values[:, :, rows].mean((0, 1, 2, 3)),
            data.alleles[rows].mean((0, 1)),
        )
        assert np.sqrt(((predicted - seen) ** 2).mean()) < 0.08


@pytest.mark.slow
def test_pymc_predicts_from_a_trace_that_has_every_latent_variable():
    data = hdp.Genotypes(np.ones((10, 2, 3), int), [0.1, 0.1], phased=False)
    with pm.Model() as model:
        hdp.HDPStructure("x", alpha=1, alpha0=0.3, r=2, mu=0.1, c=1, observed=data)
        names = [variable.name for variable in model.free_RVs]
        trace = pm.sample(100, tune=20, chains=1, var_names=names, hdp={"search": False}, **QUIET)
        drawn = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    assert drawn["posterior_predictive"]["x"].mean() > 0.8  # the prior gives 0.1


@pytest.mark.filterwarnings("ignore:.*Pareto")
def test_the_log_likelihood_is_of_each_individual_and_prefers_the_better_model(fitted):
    data, idata = fitted
    posterior, logs = idata["posterior"], idata["log_likelihood"]["x"]
    assert logs.dims == ("chain", "draw", "individual")
    of_1 = (posterior["Q"] * posterior["theta"].sel(allele=1)).sum("population")
    chance = of_1.transpose(..., "individual", "locus").values[:, :, :, None]
    of_calls = np.select([data.alleles == 1, data.alleles == 0], [chance, 1 - chance], 1)
    by_hand = np.log(of_calls).sum(axis=(3, 4))
    unfolded = idata["sample_stats"]["folded_share"].values < 1e-6
    np.testing.assert_allclose(logs.values[unfolded], by_hand[unfolded], atol=0.01)
    assert unfolded.any()

    scores = [az.loo(own) for own in (idata, hdp.fit(data, k=1, **SHORT, **QUIET))]
    two, one = (score.elpd if hasattr(score, "elpd") else score.elpd_loo for score in scores)
    assert two > one + 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": "tree", "c": 2}, "belong to independent"),
        ({"frequencies": "star"}, "Give tree, correlated, independent"),
        ({"r": 5, "log_r": 1}, "Give one of them"),
        ({"r": 5}, "unlinked"),
        ({"alpha": "Normal(0, 1)"}, "values above 0"),
        ({"alpha": "Gamma(1)"}, r"Gamma\(shape, rate\)"),
        ({"discount": "Uniform(0, 2)"}, "from 0 to 1"),
        ({"k": 3, "discount": 0.2}, "Give one"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(hdp.InputError, match=message):
        hdp.fit(hdp.Genotypes(np.eye(4, dtype=int)[:, None]), **options)
