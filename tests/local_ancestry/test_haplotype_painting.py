"""Painting by copying from the cohort's own haplotypes, with good, poor and no phase."""

import json
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from cohorts import admixed, spliced, with_phase_errors
from scipy.stats import binom

import pymc_hdpstructure as hdp
from pymc_hdpstructure._local_ancestry import new_samples, panel_fit
from pymc_hdpstructure._local_ancestry.tracts import TractFinder
from pymc_hdpstructure._plan.phase_errors import first_exchange_rate
from pymc_hdpstructure.genotypes import take_individuals, with_changes

CI = pytest.mark.ci
QUICK = {"draws": 30, "thin": 2, "tune": 40, "cores": 1, "random_seed": 1, "progressbar": False}
GENERATIONS, N_NEW, N_MIXED = 15, 16, 60
OLD, NEW = np.arange(N_NEW, 100), np.arange(N_NEW)
pytestmark = pytest.mark.filterwarnings("ignore")


@cache
def cohort(phase):
    whole = spliced(1, GENERATIONS)
    if phase == "poor":
        return with_phase_errors(np.random.default_rng(1), whole, 0.5)
    if phase == "none":
        calls = np.sort(whole.genotypes.alleles, axis=1)
        data = with_changes(whole.genotypes, alleles=calls, phased=False)
        return type(whole)(data, whole.ancestry)
    return whole


@cache
def fitted(phase, **options):
    return hdp.fit(take_individuals(cohort(phase).genotypes, OLD), **QUICK | options)


def copies_of_first(tracts, data):
    """(individual, site): how many copies the tracts give to the first population."""
    copies = np.zeros((data.n_individuals, data.n_loci), int)
    for tract in tracts.query("population == 'pop1'").itertuples():
        start, stop = np.searchsorted(data.positions, [tract.start, tract.end + 1])
        copies[data.individuals.index(str(tract.sample)), start:stop] += 1
    return copies


def share_wrong(tracts, phase, rows):
    copies, truth = copies_of_first(tracts, cohort(phase).genotypes), cohort(phase).ancestry.sum(1)
    return min(np.abs(found - truth)[rows].mean() for found in (copies, 2 - copies)) / 2


def table(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


@pytest.mark.parametrize(
    ("phase", "limit"),
    [pytest.param("good", 0.015, marks=CI), ("poor", 0.025), pytest.param("none", 0.035, marks=CI)],
)
def test_tracts_the_date_and_new_samples_are_right(phase, limit, tmp_path):
    hdp.save(fitted(phase), run := tmp_path / "run", cores=1, progressbar=False)
    summary = json.loads((run / "summary.json").read_text(encoding="utf-8"))
    assert summary["r"]["mean"] == pytest.approx(GENERATIONS, rel=0.25)
    expected = {"phase_errors": pytest.approx(0.5, rel=0.25)} if phase == "poor" else {}
    assert summary["findings"] == expected
    mixed, shown = np.arange(N_NEW, N_MIXED), hdp.stats.ancestry(fitted(phase))
    np.testing.assert_allclose(table(run, "admixture").iloc[:, 1:], shown["mean"], atol=1e-5)
    np.testing.assert_allclose(
        table(run, "intervals")["lower"], np.ravel(shown["lower"]), atol=2e-4
    )
    assert ((shown["lower"] <= shown["mean"]) & (shown["mean"] <= shown["upper"])).all()
    for name in "tracts", "rephased_tracts":
        assert share_wrong(table(run, name), phase, mixed) < limit
    ends = np.isinf(cohort("good").genotypes.distances)
    n_true = 2 * len(OLD) + np.count_nonzero(np.diff(cohort("good").ancestry[OLD]) | ends)
    assert len(table(run, "rephased_tracts")) == pytest.approx(n_true, rel=0.15)
    assert hdp.stats.tract_lengths(hdp.load(run))["count"].sum() == pytest.approx(n_true, rel=0.15)
    if phase == "poor":
        assert len(table(run, "tracts")) > 2 * n_true

    new = take_individuals(cohort(phase).genotypes, NEW)
    hdp.paint(run, new, tmp_path / "new", cores=1, progressbar=False)
    assert share_wrong(table(tmp_path / "new", "rephased_tracts"), phase, NEW) < 1.3 * limit


@pytest.mark.parametrize("phase", ["good", "poor"])
def test_probabilities_mean_what_they_say(phase):
    chances = hdp.stats.local_ancestry(fitted(phase)).values[: N_MIXED - N_NEW]
    right = chances.argmax(axis=3) == cohort(phase).ancestry[N_NEW:N_MIXED]
    right, stated = right if right.mean() > 0.5 else ~right, chances.max(axis=3)
    for band in stated < 0.95, stated >= 0.95:
        assert stated[band].mean() == pytest.approx(right[band].mean(), abs=0.05)


@pytest.mark.parametrize(("phase", "limit"), [("poor", 0.035), ("none", 0.045)])
def test_new_samples_may_be_phased_worse_than_the_run(phase, limit, tmp_path):
    new = take_individuals(cohort(phase).genotypes, NEW)
    hdp.paint(fitted("good"), new, tmp_path, cores=1, progressbar=False)
    assert share_wrong(table(tmp_path, "tracts"), phase, NEW) < limit


@CI
def test_a_pseudo_haploid_newcomer_is_painted_from_frequencies(tmp_path, monkeypatch):
    new = take_individuals(cohort("none").genotypes, np.array([0, 60, 99]))
    new.alleles[1:] = np.random.default_rng(1).permuted(new.alleles[1:], axis=1)[:, :1]
    hdp.paint(fitted("good"), new, tmp_path / "usual", cores=1, progressbar=False)
    monkeypatch.setattr(new_samples, "can_be_copied", lambda calls, *_: np.zeros(len(calls), bool))
    hdp.paint(fitted("good"), new, tmp_path / "sites", cores=1, progressbar=False)
    usual, by_sites = (table(tmp_path / name, "admixture")["pop1"] for name in ("usual", "sites"))
    assert (usual == by_sites).tolist() == [False, True, True]
    assert sorted(usual[1:].round()) == [0, 1]


@CI
def test_those_outside_a_small_panel_are_painted_too(monkeypatch):
    monkeypatch.setattr(panel_fit, "PANEL_SIZE", 48)
    idata = fitted("good", cores=2)
    assert idata["panel"].sizes["member"] == 48
    assert share_wrong(hdp.stats.tracts(idata), "good", np.arange(N_NEW, N_MIXED)) < 0.025


@CI
@pytest.mark.parametrize("doubt", ["pseudo-haploid", "low depth"])
def test_a_few_doubtful_samples_leave_the_others_their_haplotypes(doubt):
    rng, data = np.random.default_rng(1), cohort("none").genotypes
    alleles, likelihoods = data.alleles.copy(), None
    if doubt == "pseudo-haploid":
        alleles[:2] = rng.permuted(alleles[:2], axis=1)[:, :1]
    else:
        depth = rng.poisson(np.r_[1, 1, np.full(98, 30)][:, None], alleles[:, 0].shape)
        chances = np.array([0.01, 0.5, 0.99])
        reads = rng.binomial(depth, chances[alleles.sum(axis=1)])
        likelihoods = binom.pmf(reads[..., None], depth[..., None], chances)
        alleles = np.array([[0, 0], [0, 1], [1, 1]])[likelihoods.argmax(axis=2)].transpose(0, 2, 1)
    about = {"phased": False, "likelihoods": likelihoods, "positions": data.positions}
    idata = hdp.fit(hdp.Genotypes(alleles, data.distances, **about), **QUICK)
    assert idata["panel"]["row"].min() == 2
    tracts = hdp.stats.tracts(idata)
    assert share_wrong(tracts, "none", np.arange(2, N_MIXED)) < 0.035
    assert share_wrong(tracts, "none", np.arange(2)) < 0.25


@CI
def test_the_user_can_trust_the_phase_or_fix_the_date():
    trusted = fitted("poor", overrule="phase_errors")
    assert hdp.stats.generations(trusted)["mean"] > 2 * GENERATIONS
    assert "does not allow for it" in trusted["posterior"].attrs["warnings"]
    assert hdp.stats.generations(fitted("poor", r=7))["mean"] == pytest.approx(7)


@CI
@pytest.mark.parametrize("ploidy", [1, 3])
def test_other_ploidies_are_painted_copy_by_copy(ploidy):
    whole = cohort("good")
    shape = -1, ploidy, whole.genotypes.n_loci
    alleles, truth = (a[:99].reshape(shape) for a in (whole.genotypes.alleles, whole.ancestry))
    idata = hdp.fit(hdp.Genotypes(alleles, whole.genotypes.distances), **QUICK)
    right = (hdp.stats.local_ancestry(idata).values.argmax(axis=3) == truth).mean()
    assert max(right, 1 - right) > 0.98


@CI
@pytest.mark.parametrize("phase", ["poor", "none"])
def test_a_single_copy_is_never_exchanged_with_an_absent_one(phase):
    data, truth = cohort(phase).genotypes, cohort("good").ancestry[:20, 0]
    alleles = data.alleles.copy()
    alleles[:20, 0], alleles[:20, 1] = cohort("good").genotypes.alleles[:20, 0], -2
    idata = hdp.fit(with_changes(data, alleles=alleles), **QUICK)
    right = (hdp.stats.local_ancestry(idata).values[:20, 0].argmax(axis=2) == truth).mean()
    assert max(right, 1 - right) > 0.97


@CI
def test_errors_of_phase_among_sparse_sites_do_not_age_the_date():
    whole = admixed(1, [1, 1], n_individuals=100, n_loci=2000, r=10.0)
    idata = hdp.fit(with_phase_errors(np.random.default_rng(1), whole, 0.5).genotypes, **QUICK)
    assert hdp.stats.generations(idata)["mean"] == pytest.approx(10, rel=0.25)
    found = json.loads(idata["posterior"].attrs["findings"])
    assert found == {"phase_errors": pytest.approx(0.5, rel=0.35)}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_estimate_sees_errors_of_phase_and_nothing_else(seed):
    rng, whole = np.random.default_rng(seed), admixed(seed, [1, 1], 100, 2000, r=10.0)
    data = whole.genotypes
    selfed = np.where(
        rng.random(data.alleles[:, :1].shape) < 0.7, data.alleles[:, :1], data.alleles
    )
    rate = partial(first_exchange_rate, shares=whole.proportions())
    assert rate(data) == rate(with_changes(data, alleles=selfed)) == 0
    assert 25 < rate(with_phase_errors(rng, whole, 0.5).genotypes) < 100


def test_rephasing_joins_tracts_within_chromosomes_only():
    data = hdp.Genotypes(np.zeros((1, 2, 8), int), [0.1] * 4 + [np.inf] + [0.1] * 2)
    given = np.array([[0, 1, 1, 2, 1, 0, 0, 1], [1, 0, 0, 1, 1, 1, 1, 0]])
    found = TractFinder(data, list("abc")).rephased(np.eye(3)[given], given >= 0).argmax(axis=2)
    assert found.tolist() == [[0, 0, 0, 2, 1, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1, 1]]
