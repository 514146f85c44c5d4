"""Models of prepared data, whose results have more individuals and sites than they do."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from sweeps import QUIET

import pymc_hdpstructure as hdp

COHORT = hdp.simulate(40, 600, proportions=[0.6, 0.4], fst=0.3, n_chromosomes=20, random_seed=1)
ROWS = [0, 0, *range(1, 40)]  # the first is there twice
TWINS = hdp.Genotypes(COHORT.genotypes.alleles[ROWS], COHORT.genotypes.distances)
TRAIT = 2 * COHORT.proportions()[ROWS, 0] + np.random.default_rng(1).normal(0, 0.2, 41)
TINY = hdp.Genotypes([[[0, 0, 1]], [[1, 1, 1]]], [0.1, np.inf], loci=["a", "b", "c"])
FIXED = {"alpha": 1.0, "alpha0": 1.0, "r": 10.0}
BRIEF = QUIET | {"tune": 40, "thin": 1, "random_seed": 1}


def dense():
    """Each site four times over, 0.002 cM apart."""
    data = COHORT.genotypes
    gaps = np.column_stack([np.full((600, 3), 2e-5), np.append(data.distances, 0)]).ravel()[:-1]
    return hdp.Genotypes(data.alleles.repeat(4, axis=2), gaps, phased=False)


def pseudo_haploid():
    alleles = COHORT.genotypes.alleles.copy()
    alleles[:5, 1] = alleles[:5, 0]
    return hdp.Genotypes(alleles, COHORT.genotypes.distances, phased=False)


@pytest.mark.parametrize("sample", [pm.sample, hdp.sample])
@pytest.mark.parametrize(("data", "remedy"), [(dense, "prune=False"), (pseudo_haploid, "overrule")])
def test_data_that_would_mislead_are_refused(sample, data, remedy):
    with pm.Model(), pytest.raises(hdp.InputError, match=rf"hdp\.prepare\(data\).*{remedy}"):
        hdp.HDPStructure("x", **FIXED, observed=data())
        sample(2, tune=1, **QUIET)


@pytest.mark.ci
@pytest.mark.parametrize("prune", [True, False])
def test_prepared_dense_sites_are_sampled_and_painted(prune):
    ready = hdp.prepare(dense(), prune=prune, cores=1)
    with pm.Model():
        hdp.HDPStructure("x", alpha=1.0, r=10.0, k=2, observed=ready)
        idata = hdp.sample(10, **BRIEF)
    assert (ready.n_loci < 2400) == ("painted" in idata) == prune
    error = abs(hdp.stats.ancestry(idata)["mean"][:, 0] - COHORT.proportions()[:, 0]).mean()
    assert (error < 0.07) == prune


def test_prepared_individuals_keep_their_order():
    """A run of its own sorts these by population, for speed."""
    rng = np.random.default_rng(1)
    alleles = rng.random((96, 2, 400)) < np.tile(rng.beta(1, 1, (6, 1, 400)), (16, 1, 1))
    data = hdp.Genotypes(alleles, phased=False)
    assert hdp.prepare(data, cores=1).individuals == data.individuals
    assert list(hdp.model(data, cores=1).coords["individual"]) == data.individuals


def test_labels_may_name_those_who_were_set_aside():
    ready = hdp.prepare(TWINS, cores=1)
    with pm.Model() as model:
        hdp.HDPStructure("x", **FIXED, locations={"0": "a", "1": "a", "2": "b"}, observed=ready)
    assert model["x_log_local"].type.shape[0] == 2


@pytest.mark.ci
def test_the_default_model_gives_the_draws_of_fit(caplog):
    with hdp.model(TWINS, r=pm.LogNormal.dist(2, 1), cores=1):
        sampled = hdp.sample(5, **BRIEF | {"compute_convergence_checks": True})
    fitted = hdp.fit(TWINS, r=lambda name: pm.LogNormal(name, 2, 1), draws=5, **BRIEF)
    assert list(sampled) == list(fitted)
    np.testing.assert_array_equal(sampled["posterior"]["Q"], fitted["posterior"]["Q"])
    assert 'idata["clones"] has' in caplog.text
    assert '`overrule="clones"`' in caplog.text


@pytest.fixture(scope="module")
def joint():
    with hdp.model(TWINS, cores=1) as model:
        rows = [int(name) for name in model.coords["individual"]]
        effect = pm.Normal("effect", 0, 2, dims="population")
        own = pm.Normal(
            "own", pm.Data("base", np.zeros(len(rows)), dims="individual"), 0.1, dims="individual"
        )
        local = hdp.ancestry(model["x"], loci=[3, 4])[:, 0] * pm.Normal("local", 0, 0.1)
        mean = hdp.ancestry(model["x"]) @ effect + own + local
        pm.Normal("y", mean, 0.2, observed=TRAIT[rows], dims="individual")
        densities = {"log_likelihood": True, "log_prior": True}
        return model, rows, hdp.sample(60, idata_kwargs=densities, **BRIEF)


@pytest.mark.ci
def test_predictions_are_of_the_modelled_individuals(joint):
    model, rows, idata = joint[0], joint[1], joint[2].copy()
    assert (len(rows), idata["posterior"].sizes["individual"]) == (40, 41)
    pm.sample_posterior_predictive(idata, model=model, extend_inferencedata=True, progressbar=False)
    predicted = idata["posterior_predictive"]
    assert abs(predicted["y"].mean(("chain", "draw")) - TRAIT[rows]).mean() < 0.2
    alike = (predicted["x"].values == TWINS.alleles[rows]).mean()
    assert alike > (predicted["x"].values == TWINS.alleles[rows[::-1]]).mean() + 0.01
    assert (
        hdp.sample_posterior_predictive(idata, 1)["posterior_predictive"].sizes["individual"] == 41
    )


@pytest.mark.ci
def test_densities_are_of_the_modelled_individuals(joint, tmp_path):
    _, rows, idata = joint
    posterior = idata["posterior"].isel(individual=rows)
    assert list(idata["log_prior"]["population"]) == list(posterior["population"])
    np.testing.assert_allclose(
        idata["log_prior"]["effect"], stats.norm.logpdf(posterior["effect"], 0, 2)
    )
    mean = (posterior["ancestry"] * posterior["effect"]).sum("population") + posterior["own"]
    mean += posterior["x_local_ancestry_1"][..., 0] * posterior["local"]
    np.testing.assert_allclose(
        idata["log_likelihood"]["y"], stats.norm.logpdf(TRAIT[rows], mean, 0.2), atol=1e-3
    )
    if hasattr(az, "psense_summary"):
        assert np.isfinite(az.psense_summary(idata, var_names=["effect"])["prior"]).all()
    hdp.save(idata, tmp_path, cores=1, progressbar=False)
    assert "y" in hdp.load(tmp_path)["log_likelihood"]


@pytest.mark.parametrize(
    ("summary", "refused"),
    [
        (lambda model, effect: effect.max() - effect.min(), True),
        (lambda model, effect: effect - effect.mean(), True),
        (lambda model, effect: model["theta"].mean(axis=0), True),
        (lambda model, effect: hdp.ancestry(model["x"]) @ effect, False),
        (lambda model, effect: model["Q"] @ model["theta"][:, :, 1], False),
    ],
)
def test_a_summary_that_takes_in_the_empty_slots_is_refused(summary, refused):
    with pm.Model() as model:
        hdp.HDPStructure("x", **FIXED, observed=TINY)
        pm.Deterministic("summary", summary(model, pm.Normal("effect", dims="population")))
        with pytest.raises(ValueError, match="empty slots" if refused else "unused"):
            pm.sample(1, unused={}, **QUIET)


def test_parameters_cannot_be_by_population():
    with pm.Model(coords={"population": ["a", "b"]}):
        with pytest.raises(hdp.InputError, match="`r` has the dimension `population`"):
            rates = pm.LogNormal("r", dims="population")
            hdp.HDPStructure("x", **FIXED | {"r": rates}, observed=TINY)
        hdp.HDPStructure("x", **FIXED, observed=TINY)
        with pytest.raises(hdp.InputError, match="`population` of your own"):
            hdp.sample(1, **QUIET)


def test_a_subset_keeps_distances_and_forgets_the_rest():
    part = hdp.prepare(TWINS, cores=1).subset(["7", "2"], np.arange(600) % 7 == 0)
    assert type(part) is hdp.Genotypes
    np.testing.assert_array_equal(part.alleles, TWINS.alleles[[7, 2], :, ::7])
    np.testing.assert_allclose(part.distances, TWINS.distances[:595].reshape(-1, 7).sum(axis=1))
    assert TINY.subset(sites="c").loci == TINY.subset(sites=slice(2, None)).loci == ["c"]


@pytest.mark.parametrize("chosen", [["d"], [3], [], [True, False], [0.5], [[[0]]]])
def test_loci_that_are_not_there(chosen):
    with pytest.raises(hdp.InputError, match="`sites`"):
        TINY.subset(sites=chosen)
    with pm.Model(), pytest.raises(hdp.InputError, match="`loci`"):
        hdp.ancestry(hdp.HDPStructure("x", **FIXED, observed=TINY), loci=chosen)
