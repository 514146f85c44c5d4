"""The page of a real result, of every kind, agrees with itself and says what was done."""

import re
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from cohorts import admixed, star, unadmixed
from command_runs import command
from report_pages import Page

import pymc_hdpstructure as hdp
from pymc_hdpstructure._findings.departures import OVERRULABLE
from pymc_hdpstructure._model.simulation import draw_from_model
from pymc_hdpstructure._report.methods import _DEPARTURES

SHORT = {"tune": 10, "draws": 12, "thin": 1, "random_seed": 1}


def cohort(sizes=(20, 20, 20), n_loci=1500, linked=True, twins=False):
    rng = np.random.default_rng(1)
    frequencies = star(rng, len(sizes), n_loci, 0.15)
    data = draw_from_model(rng, unadmixed(sizes), frequencies, n_chromosomes=10).genotypes
    alleles = data.alleles.copy()
    alleles[1] = alleles[0 if twins else 1]
    columns = {"group": [f"site {k + 1}" for k in np.repeat(np.arange(len(sizes)), sizes)]}
    return hdp.Genotypes(alleles, data.distances if linked else None, sample_columns=columns)


def one_gene():
    data = cohort((20, 20), 30)
    return hdp.Genotypes(data.alleles, np.full(29, 1e-5))


def opened(browser, folder, data, **options):
    """The page, once all that must hold of any page has been checked."""
    summary = hdp.run(data, folder, cores=1, progressbar=False, **options)
    page = Page(browser, folder, width=390)
    page.check_fits_the_screen()
    page.check_saved_figures()
    text, trust, methods = page.text(), page.text("#trust"), page.text("#methods")
    assert not re.findall(r"`|\bnan\b|\bNone\b|undefined|NaN|(?:spans|up to) 0\.0 ", text)
    assert f"{summary['n_populations']} " in page.text("h1")

    names = page.run("return [...document.querySelectorAll('[id]')].map(part => part.id)")
    assert len(names) == len(set(names))

    misfits = page.all("#pairs, #blocks")
    assert bool(misfits) == ("more alike than their shares explain:" in trust)
    assert bool(page.all("#blocks")) == ("A block is structure" in trust)
    if misfits or summary["warnings"] or summary["converged"] is False:
        assert "No departure" not in text
    if summary["converged"] is False:
        assert "percentage points" not in trust
        assert "The run converged" not in methods
    if not summary["input"]["linked"]:
        above = text[: text.index("What was read")]
        assert not re.findall(r"[Cc]hromosome|\btracts?\b|\bdated?\b|\br\b", above + methods)

    assert ("Markov chain" in methods) == ("PyMC" in methods) == (not options.get("quick"))
    assert ("Dirichlet process" in methods) == (summary["k_from"] == "sampled")
    assert ("K was then held" in methods) == (summary["k_from"] == "evidence")
    assert methods[re.search(r"\bK\b", methods).start() - 23 :].startswith("number of populations")
    cited = re.findall(r"([A-Z][\w-]+) (?:et al\.|and \w+) \d{4}", methods)
    assert sorted(set(cited)) == [entry.split()[0] for entry in page.texts("#methods + ul li")]
    return page, summary


def test_a_quick_run_says_how_k_was_found_and_that_nothing_was_sampled(browser, tmp_path):
    page, summary = opened(browser, tmp_path, cohort(), quick=True)
    accepted, rejected = summary["evidence"][2:4]
    methods = page.text("#methods")
    assert f"K = 3: the last population accepted scored {accepted['score']:.2f}" in methods
    assert f"the first one rejected scored {rejected['score']:.2f}" in methods
    assert "The full model was not sampled" in methods
    assert "It can also be too high" in page.text("#trust")
    assert page.all("#sound")
    assert not page.all("#unanchored, #painting, #simulated, .diagnostics")


def test_a_population_that_was_missed_is_a_block_in_the_words_too(browser, tmp_path):
    page, _ = opened(browser, tmp_path, cohort((15, 15, 15, 15), twins=True), quick=True, k=2)
    assert "We fixed K at 2" in page.text("#methods")
    assert "This supported K = 4" in page.text("#methods")
    assert len(page.texts("#blocks td:first-child")) >= 2
    assert all("mostly of site" in words for words in page.texts("#blocks td:first-child"))
    assert "1 pair (1 among the relatives or clones below)" in page.text("#trust")


def test_shares_that_no_unadmixed_samples_anchor_are_called_relative(browser, tmp_path):
    data = admixed(1, [4, 4], n_chromosomes=20, r=30.0).genotypes
    page, _ = opened(browser, tmp_path, data, quick=True)
    assert "relative to the most extreme samples" in page.text("#unanchored")
    assert "relative to the most extreme individuals" in page.text("#methods")


def test_a_missed_population_is_found_without_groups_and_chance_is_not(browser, tmp_path):
    data = cohort((20, 20, 20))
    page, _ = opened(browser, tmp_path / "missed", hdp.Genotypes(data.alleles), quick=True, k=2)
    whole = [f"20: {', '.join(map(str, range(n, n + 5)))} and 15 more" for n in (0, 20, 40)]
    assert set(page.texts("#blocks td:first-child")) & set(whole)
    page, _ = opened(browser, tmp_path / "few", cohort([300], 10, linked=False), quick=True)
    assert not page.all("#blocks")


def test_first_crosses_are_counted_and_drawn_once(browser, tmp_path):
    alleles = cohort((30, 30)).alleles
    crosses = np.stack([alleles[:8, 0], alleles[30:38, 0]], axis=1)
    data = hdp.Genotypes(np.concatenate([alleles[8:30], alleles[38:], crosses]))
    page, _ = opened(browser, tmp_path, data, quick=True)
    assert page.text("#classes").endswith("44 pure, 8 F1.")
    assert page.texts("#hybrids .legend") == ["pure", "F1"]


QUICK = {"quick": True}
KINDS = {
    "one population": (lambda: cohort([40]), QUICK),
    "unlinked": (lambda: cohort(linked=False), QUICK),
    "few loci": (lambda: cohort((40, 40), 20, linked=False), QUICK),
    "no admixture": (cohort, QUICK | {"model": "no-admixture"}),
    "too many asked for": (cohort, QUICK | {"k": 5}),
    "one gene": (one_gene, QUICK),
}
SAMPLED = {
    "linked": (lambda: admixed(1, [0.5, 0.5], 32, 400).genotypes, SHORT),
    "unlinked, sampled": (lambda: cohort(n_loci=300, linked=False), SHORT),
    "free K": (lambda: cohort((15, 15), 200), SHORT | {"free_k": True, "alpha": "Gamma(2, 1)"}),
    "one chain": (lambda: cohort((15, 15), 200, twins=True), SHORT | {"chains": 1}),
    "one gene, sampled": (one_gene, SHORT),
}


@pytest.mark.parametrize(
    "kind", [*KINDS, *(pytest.param(k, marks=pytest.mark.ci) for k in SAMPLED)]
)
def test_the_page_agrees_with_itself(browser, tmp_path, kind):
    make, options = (KINDS | SAMPLED)[kind]
    opened(browser, tmp_path, make(), **options)


@pytest.mark.ci
def test_the_demo_says_that_it_is_simulated(browser, tmp_path):
    assert command("demo", "--tune", 5, "--draws", 5, "--thin", 1, out=tmp_path).status == 0
    assert "simulated" in Page(browser, tmp_path).text("h1 + p")


def test_the_methods_have_words_for_every_departure():
    assert set(OVERRULABLE) <= set(_DEPARTURES)


@pytest.mark.skipif(version("arviz").startswith("0."), reason="that ArviZ imports it")
def test_writing_a_report_does_not_wait_for_matplotlib():
    code = "import sys, pymc_hdpstructure as hdp; hdp.save; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
