"""What PyMC users do with a model, on one that holds an HDPStructure."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from sweeps import QUIET

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import collapsed

COHORT = hdp.simulate(32, 400, proportions=[0.65, 0.35], fst=0.3, n_chromosomes=2, random_seed=1)
LARGER = COHORT.proportions()[:, 0]
TRAIT = 2 * LARGER + np.random.default_rng(1).normal(0, 0.2, 32)
TINY = hdp.Genotypes([[[0, 0, 1]], [[1, 1, 1]]], [0.1, 0.3])
FIXED = {"alpha": 1.5, "alpha0": 0.5, "r": 10.0}
BRIEF = {"tune": 60, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
BRIEF["compute_convergence_checks"] = False


@pytest.fixture(scope="module")
def joint():
    with pm.Model() as model:
        prior = hdp.SharedDrift(0)
        x = hdp.HDPStructure("x", **FIXED, frequencies=prior, observed=COHORT.genotypes)
        effect = pm.Normal("effect", 0, 2, dims="population")
        pm.Deterministic("part", hdp.ancestry(x) * effect, dims=("individual", "population"))
        mean = hdp.ancestry(x) @ effect + pm.Data("shift", 0.0)
        pm.Normal("y", mean, pm.HalfNormal("sd"), observed=TRAIT, dims="individual")
        return model, hdp.sample(40, thin=2, **BRIEF)


@pytest.mark.ci
def test_variables_of_populations_are_aligned_with_q(joint):
    posterior = joint[1]["posterior"]
    contrast = posterior["effect"].values @ [1, -1]
    np.testing.assert_allclose(contrast.mean(axis=1), 2, atol=0.5)
    assert posterior["part"].dims == posterior["Q"].dims
    expected = posterior["ancestry"] * posterior["effect"]
    assert abs(posterior["part"] - expected).mean() < 0.02
    assert {"effect[pop1]", "sd", "K"} <= set(hdp.stats.summary(joint[1]).index)


@pytest.mark.ci
def test_the_users_data_and_diagnostics_are_kept_and_saved(joint, tmp_path):
    hdp.save(joint[1], tmp_path, cores=1, progressbar=False)
    idata = hdp.load(tmp_path)
    np.testing.assert_array_equal(idata["observed_data"]["y"], TRAIT)
    assert idata["constant_data"]["shift"] == 0
    assert '"name": "effect"' in idata["posterior"].attrs["diagnostics"]
    assert abs(hdp.stats.ancestry(idata)["mean"][:, 0] - LARGER).mean() < 0.04


@pytest.mark.ci
def test_prediction_uses_the_posterior_and_leaves_the_model_whole(joint):
    model, idata = joint
    few = idata.isel(draw=slice(10))
    with model:
        predicted = pm.sample_posterior_predictive(few, progressbar=False)["posterior_predictive"]
        pm.set_data({"shift": 10.0})
        shifted = pm.sample_posterior_predictive(few, var_names=["y"], progressbar=False)
        pm.set_data({"shift": 0.0})
    assert abs(predicted["y"].mean(("chain", "draw")) - TRAIT).mean() < 0.25
    assert abs(shifted["posterior_predictive"]["y"].mean() - TRAIT.mean() - 10) < 0.2
    frequencies = predicted["x"].values.mean(axis=(0, 1, 2, 3))
    assert abs(frequencies - COHORT.genotypes.alleles.mean(axis=(0, 1))).mean() < 0.03
    assert [rv.name for rv in model.observed_RVs] == ["x", "y"]


@pytest.mark.ci
def test_the_log_likelihood_of_the_users_variable_is_added(joint):
    model, idata = joint[0], joint[1].copy()
    pm.compute_log_likelihood(idata, model=model, progressbar=False)
    posterior = idata["posterior"]
    mean = (posterior["ancestry"] * posterior["effect"]).sum("population")
    expected = stats.norm.logpdf(TRAIT, mean, posterior["sd"].values[..., None])
    np.testing.assert_allclose(idata["log_likelihood"]["y"], expected, atol=1e-4)
    assert set(idata["log_likelihood"].data_vars) == {"x", "y"}


@pytest.mark.ci
def test_a_plain_result_is_aligned_summarised_and_saved(tmp_path):
    with pm.Model() as model:
        hdp.HDPStructure("x", **FIXED | {"r": pm.Gamma("r", 4, 0.4)}, observed=COHORT.genotypes)
        plain = pm.sample(30, **BRIEF)
        with pytest.raises(hdp.InputError, match=r"hdp\.align"):
            pm.sample_posterior_predictive(plain, progressbar=False)
    assert "theta" not in plain["posterior"]
    assert set(hdp.stats.summary(plain).index) == {"K", "r"}
    with pytest.raises(hdp.InputError, match="`model=`"):
        hdp.align(plain)
    aligned = hdp.align(plain, model=model)
    np.testing.assert_array_equal(aligned["posterior"]["r"], plain["posterior"]["r"])
    hdp.save(aligned, tmp_path, cores=1, progressbar=False)
    assert abs(hdp.stats.ancestry(aligned)["mean"][:, 0] - LARGER).mean() < 0.04
    theta = aligned["posterior"]["theta"].values[..., 1].mean(axis=(0, 1))
    assert abs(theta - COHORT.frequencies).mean() < 0.08


@pytest.mark.ci
def test_chains_that_disagree_on_a_users_variable_have_not_converged():
    with pm.Model():
        hdp.HDPStructure("x", **FIXED, observed=TINY)
        slope = pm.Normal("slope", 0, 10)
        pm.Normal("y", slope**2, 0.01, observed=9.0)
        starts = [{"slope": 3.0}, {"slope": -3.0}]
        idata = hdp.sample(20, thin=1, initvals=starts, **BRIEF)
    assert "slope has R-hat" in idata["posterior"].attrs["message"]


def test_new_data_are_used_when_sampling_again():
    with pm.Model():
        hdp.HDPStructure("x", **FIXED | {"alpha0": pm.Data("alpha0", 30.0)}, observed=TINY)
        many = pm.sample(100, tune=20, random_seed=1, **QUIET).posterior["K"].mean()
        pm.set_data({"alpha0": 1e-3})
        few = pm.sample(100, tune=20, random_seed=1, **QUIET).posterior["K"].mean()
    assert few < 1.2 < 2 < many


@pytest.mark.parametrize("sample", [pm.sample, hdp.sample])
def test_options_reach_the_built_in_samplers(sample, monkeypatch):
    class Seen(Exception):
        pass

    def stop(self, values, **options):
        raise Seen(options["target_accept"], options["max_treedepth"])

    monkeypatch.setattr(collapsed.NUTS, "__init__", stop)
    with pm.Model(), pytest.raises(Seen, match=r"0\.97, 5"):
        x = hdp.HDPStructure("x", **FIXED, observed=TINY)
        pm.Normal("y", hdp.ancestry(x) @ pm.Normal("b", dims="population"), observed=[0, 1])
        sample(5, target_accept=0.97, nuts={"max_treedepth": 5}, progressbar=False)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: pm.do(model, {"alpha": 2.0}),
        pytest.param(lambda model: pm.observe(model, {"alpha": 2.0}), marks=pytest.mark.ci),
        pytest.param(lambda model: model.copy(), marks=pytest.mark.ci),
    ],
    ids=["do", "observe", "copy"],
)
def test_a_copied_model_keeps_the_lean_trace_and_its_terms(change):
    with pm.Model() as model:
        given = FIXED | {"alpha": pm.Gamma("alpha", 2, 1), "frequencies": hdp.SharedDrift()}
        x = hdp.HDPStructure("x", **given, observed=TINY)
        pm.Potential("alike", 30 * (hdp.ancestry(x)[0] * hdp.ancestry(x)[1]).sum())
    with change(model):
        posterior = pm.sample(40, tune=20, random_seed=1, **QUIET).posterior
    assert set(posterior.data_vars) - {"alpha"} == {"K", "Q", "theta", "x_ancestry"}
    assert posterior["K"].mean() < 1.05


def test_what_cannot_work_says_so_in_one_sentence():
    with pm.Model() as model:
        hdp.HDPStructure("x", **FIXED | {"alpha": pm.Gamma("alpha", 2, 1)}, observed=TINY)
        for attempt in pm.find_MAP, pm.sample_smc, lambda: hdp.sample(nuts_sampler="nutpie"):
            with pytest.raises(hdp.InputError, match=r"cannot handle .*discrete ancestry"):
                attempt()
        with pytest.raises(Exception, match="Discrete variables are not supported"):
            pm.fit()
        with pytest.raises(ValueError, match=r"discrete variables|differentiable"):
            pm.sample(nuts_sampler="nutpie")
    with pm.do(model, {"K": 2}), pytest.raises(hdp.InputError, match=r"`K` follows .* `k=`"):
        pm.sample(5, **QUIET)


@pytest.mark.ci
def test_other_models_are_left_alone():
    with pm.Model():
        pm.Normal("y", pm.Normal("mean", 0, 100), observed=[3.0])
        assert pm.find_MAP(progressbar=False)["mean"] == pytest.approx(3, abs=0.01)


@pytest.mark.ci
def test_single_precision():
    with pytensor.config.change_flags(floatX="float32"):
        fitted = hdp.fit(COHORT.genotypes, draws=10, thin=1, **BRIEF)
        with pm.Model():
            given = {"alpha": pm.Gamma("alpha", 2, 1), "mu": pm.Beta("mu", 2, 2, shape=400)}
            x = hdp.HDPStructure("x", **FIXED | given, observed=COHORT.genotypes)
            effect = pm.Normal("effect", 0, 2, dims="population")
            pm.Normal("y", hdp.ancestry(x) @ effect, 0.2, observed=TRAIT)
            joint = hdp.sample(10, thin=1, **BRIEF)
            pm.sample(3, tune=3, **QUIET)
    for idata in fitted, joint:
        assert abs(hdp.stats.ancestry(idata)["mean"][:, 0] - LARGER).mean() < 0.05
