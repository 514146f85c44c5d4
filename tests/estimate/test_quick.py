"""The answer without sampling: its files, its options, and every kind of input."""

import json
import subprocess
import sys

import departed_cohorts as made
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cohorts import admixed, matching, star, unadmixed, with_background_ld, with_equal_shares
from command_runs import FILES, command, files_in, shares_in, write_vcf

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model
from pymc_hdpstructure._storage import schema
from pymc_hdpstructure._storage.groups import groups_of
from pymc_hdpstructure.genotypes import ABSENT

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COHORT = made.clean(np.random.default_rng(1), (20, 15, 10), 15, fst=0.2)
DATA, NAMES = COHORT.genotypes, COHORT.genotypes.individuals
QUICK_FILES = FILES - {"tracts.tsv", "posterior.nc", "checkpoint"} | {"estimate.nc"}


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    return write_vcf(tmp_path_factory.mktemp("input") / "cohort.vcf", DATA)


@pytest.fixture(scope="module")
def run(vcf):
    return command("run", vcf, "--quick", out=vcf.with_name("results"))


@pytest.fixture(scope="module")
def loaded(run):
    return hdp.load(run.folder)


def estimated(data, **options):
    """The shares and the findings."""
    idata = hdp.estimate(data, cores=1, **options)
    shares = hdp.stats.ancestry(idata)["mean"].to_pandas()
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-5)
    return shares, json.loads(idata["estimate"].attrs["findings"])


def test_the_folder_has_the_answer_and_claims_no_convergence(run):
    assert (run.status, files_in(run.folder)) == (0, QUICK_FILES), run.stderr
    summary = run.summary
    assert tuple(summary) == schema.SUMMARY_KEYS
    assert (summary["n_populations"], summary["k_from"]) == (3, "evidence")
    assert (summary["converged"], summary["r"], summary["K"]) == (None, None, {})
    assert matching(COHORT.proportions(), shares_in(run.folder))[1] < 0.03
    assert {path.name for path in (run.folder / "levels").iterdir()} == {"K2.tsv", "K3.tsv"}
    for text in run.stdout, (run.folder / "report.html").read_text(encoding="utf-8"):
        assert "3 ancestral populations" in text
        assert "chains agree" not in text


def test_the_evidence_runs_from_one_to_beyond_the_answer(run, loaded):
    table = run.table("evidence.tsv")
    assert list(table)[:4] == ["K", "supported", "score", "error"]
    assert table["K"].tolist() == list(range(1, len(table) + 1))
    assert table["supported"].tolist() == [True] * 3 + [False] * max(len(table) - 3, 1)
    assert (table["score"] >= table["needed"]).tolist()[1:4] == [True, True, False]
    pd.testing.assert_frame_equal(hdp.stats.evidence(loaded).reset_index(), table, atol=1e-4)


def test_the_frequencies_are_those_of_the_true_populations(run):
    columns = matching(COHORT.proportions(), shares_in(run.folder))[0]
    alternative = run.table("frequencies.tsv").query("allele == 'G'")
    for k, column in enumerate(columns):
        own = COHORT.ancestry == k
        true = (DATA.alleles * own).sum(axis=(0, 1)) / own.sum(axis=(0, 1))
        assert np.abs(alternative[f"pop{column + 1}"] - true).mean() < 0.04


def test_python_gives_the_same_on_any_cores_and_saves_it(vcf, run, loaded, tmp_path):
    idata = hdp.estimate(hdp.read(vcf), cores=2)
    for name, group in groups_of(idata).items():
        assert groups_of(loaded)[name].equals(group), name
    hdp.save(loaded, tmp_path)
    assert files_in(tmp_path) == QUICK_FILES
    for name in "admixture.tsv", "intervals.tsv", "evidence.tsv", "frequencies.tsv":
        assert (tmp_path / name).read_bytes() == (run.folder / name).read_bytes(), name


def test_the_folder_takes_new_groups_and_is_exported(loaded, run, tmp_path):
    hdp.save(loaded, folder := tmp_path / "copy")
    (tmp_path / "groups.tsv").write_text("".join(f"{name}\tLofoten\n" for name in NAMES))
    page = hdp.report(folder, samples=tmp_path / "groups.tsv")
    assert "Lofoten" in page.read_text(encoding="utf-8")
    [q, *_] = hdp.export(folder, "admixture", tmp_path / "pong")
    np.testing.assert_allclose(np.loadtxt(q), shares_in(run.folder), atol=1e-5)


@pytest.mark.ci
def test_it_does_not_import_pymc(vcf, tmp_path):
    words = "-X", "importtime", "-m", "pymc_hdpstructure", "run", vcf, "--quick", "--out", tmp_path
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "pymc_hdpstructure._pipeline.quick" in imported) == (0, True)
    assert not imported & {"pymc", "pytensor", "arviz"}


PUBLIC = [f"{part}.{n}" for part in ("stats", "plots") for n in getattr(hdp, part).__all__]
NEED_TRACTS = {"stats.tracts", "stats.local_ancestry", "stats.tract_lengths", "plots.painting"}
WITHOUT_DRAWS = {
    *(f"stats.{n}" for n in ("ancestry", "evidence", "frequencies", "fst", "levels", "tree")),
    *(f"plots.{n}" for n in ("ancestry", "evidence", "levels", "tree")),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_statistic_and_plot_answers_or_says_what_it_needs(name, loaded):
    part, function = name.split(".")
    try:
        getattr(getattr(hdp, part), function)(loaded, *NAMES[: name == "plots.painting"])
    except hdp.InputError as error:
        assert name not in WITHOUT_DRAWS
        assert "full run" in str(error) or name not in NEED_TRACTS
    else:
        assert name not in NEED_TRACTS
    plt.close("all")


@pytest.mark.parametrize(
    "command_words",
    [("export", "--format", "bed"), ("export", "--format", "flare"), ("paint",)],
    ids=" ".join,
)
def test_what_needs_tracts_asks_for_a_full_run(command_words, run, vcf, tmp_path):
    name, *options = command_words
    refused = command(name, run.folder, *(options or [vcf]), "--out", tmp_path / "out")
    assert (refused.status, "full run" in refused.stderr) == (1, True), refused.stderr
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("option", ["--draws 10", "--free-k", "--fit-on 20", "--alpha 1"])
def test_options_for_sampling_are_refused(option, vcf, tmp_path):
    refused = command("run", vcf, "--quick", *option.split(), out=tmp_path)
    assert (refused.status, "is for sampling" in refused.stderr) == (1, True)


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_a_given_number_is_obeyed_and_doubted_if_it_is_too_large(k):
    shares, findings = estimated(DATA, k=k)
    assert shares.shape[1] == k
    assert findings == ({"unsupported_k": {"given": 5, "supported": 3}} if k == 5 else {})


def test_known_populations_keep_their_names_and_a_wrong_label_is_set_aside(vcf, tmp_path):
    labels = dict.fromkeys(NAMES[:8], "north") | dict.fromkeys(NAMES[20:28], "south")
    labels[NAMES[10]] = "south"
    (tmp_path / "known.tsv").write_text("".join(f"{n}\t{label}\n" for n, label in labels.items()))
    run = command("run", vcf, "--quick", "--known", tmp_path / "known.tsv", out=tmp_path / "out")
    shares = run.table("admixture.tsv")[["north", "south", "pop1"]]
    assert np.abs(shares - COHORT.proportions()).mean(axis=None) < 0.02
    assert run.summary["mislabelled"] == {NAMES[10]: {"stated": "south", "fits": "north"}}


def test_locations_show_structure_that_individuals_cannot_and_invent_none():
    rng, truth = np.random.default_rng(1), unadmixed([100, 100])
    data = hdp.Genotypes(draw_from_model(rng, truth, star(rng, 2, 300, 0.003)).genotypes.alleles)
    places = ["east"] * 100 + ["west"] * 100
    assert estimated(data)[0].shape[1] == 1
    assert estimated(data, locations=list(rng.permutation(places)))[0].shape[1] == 1
    shares = estimated(data, locations=places)[0]
    assert shares.shape[1] == 2
    assert matching(truth, shares.to_numpy())[1] < 0.3


def test_without_admixture_everyone_is_of_one_population():
    data = made.clean(np.random.default_rng(1), n_admixed=0).genotypes
    shares = estimated(data, model="no-admixture")[0]
    assert matching(unadmixed([30, 30]), shares.to_numpy())[1] < 1e-3


def of_ploidy(rng, ploidy, mixed=False):
    cohort = admixed(1, [0.3, 0.3], n_loci=1500, ploidy=ploidy, phased=False, n_chromosomes=15)
    alleles = rng.permuted(cohort.genotypes.alleles, axis=1)
    if mixed:
        alleles[::2, 2:] = ABSENT
    return hdp.Genotypes(alleles, cohort.genotypes.distances, phased=False), cohort.proportions()


def from_reads(rng):
    cohort = made.clean(rng, fst=0.15)
    return made.sequenced(rng, cohort, [1.2, 10]), cohort.proportions()


def microsatellites(rng, n_loci):
    levels = rng.dirichlet(np.full(10, 0.3), (2, n_loci)).cumsum(axis=2).repeat(40, axis=0)
    calls = (rng.random((80, 2, n_loci, 1)) > levels[:, None, :, :-1]).sum(axis=3)
    return hdp.Genotypes(calls, phased=False), unadmixed([40, 40])


def with_invariant_sites(rng):
    cohort = admixed(1, [0.3, 0.3], n_loci=1000, fst=0.15, n_chromosomes=10)
    alleles = np.zeros((64, 2, 30_000), np.int8)
    alleles[..., ::30] = cohort.genotypes.alleles
    gaps = np.append(cohort.genotypes.distances, np.inf).repeat(30).reshape(-1, 30)
    gaps[:, :-1] = 1e-8
    return hdp.Genotypes(alleles, gaps.ravel()[:-1]), cohort.proportions()


KINDS = {
    "haploid": lambda rng: of_ploidy(rng, 1),
    "tetraploid": lambda rng: of_ploidy(rng, 4),
    "mixed ploidy": lambda rng: of_ploidy(rng, 4, mixed=True),
    "likelihoods": from_reads,
    "12 microsatellites": lambda rng: microsatellites(rng, 12),
    "60 microsatellites": lambda rng: microsatellites(rng, 60),
    "all sites": with_invariant_sites,
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_input_gets_its_two_populations(kind, tmp_path):
    data, truth = KINDS[kind](np.random.default_rng(1))
    summary = hdp.run(data, tmp_path, quick=True, cores=1, progressbar=False)
    assert (summary["n_populations"], summary["findings"]) == (2, {})
    assert matching(truth, shares_in(tmp_path))[1] < 0.07
    frequencies = pd.read_csv(tmp_path / "frequencies.tsv", sep="\t")
    np.testing.assert_allclose(frequencies.groupby("locus")[["pop1", "pop2"]].sum(), 1, atol=1e-4)


def test_the_clusters_of_one_gene_are_not_called_populations(tmp_path):
    dense = with_background_ld(1, 1).genotypes
    gene = hdp.Genotypes(dense.alleles[..., :60], dense.distances[:59])
    summary = hdp.run(gene, tmp_path, quick=True, cores=1, progressbar=False)
    assert summary["sites"]["short_region"]
    assert "local haplotype cluster" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sample_without_calls_is_named_and_left_in_doubt():
    alleles = DATA.alleles.copy()
    alleles[3] = -1
    idata = hdp.estimate(hdp.Genotypes(alleles, DATA.distances, individuals=NAMES), cores=1)
    assert json.loads(idata["estimate"].attrs["findings"]) == {"few_calls": [NAMES[3]]}
    ancestry = hdp.stats.ancestry(idata)
    assert (ancestry["upper"] - ancestry["lower"])[3].min() > 0.5
    assert matching(COHORT.proportions()[4:], ancestry["mean"].values[4:])[1] < 0.03


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize(
    "alleles",
    [
        DATA.alleles[:2],
        DATA.alleles[:5, :, :300],
        DATA.alleles[:20, :, :1],
    ],
    ids=["two samples", "five samples", "one locus"],
)
def test_next_to_no_data_support_one_population(alleles, k, tmp_path):
    data = hdp.Genotypes(alleles, phased=False)
    summary = hdp.run(data, tmp_path, quick=True, k=k, cores=1, progressbar=False)
    assert summary["n_populations"] == (k or 1)
    assert [row["K"] for row in summary["evidence"] if row["supported"]] == [1]
    np.testing.assert_allclose(shares_in(tmp_path).sum(axis=1), 1)


@pytest.mark.parametrize("analyse", [hdp.estimate, hdp.fit])
@pytest.mark.parametrize(
    "alleles",
    [np.zeros((1, 1, 1), int), np.full((3, 2, 4), -1), np.zeros((40, 2, 60), int)],
    ids=["one call", "no calls", "monomorphic"],
)
def test_a_cohort_in_which_nothing_varies_is_refused(alleles, analyse):
    with pytest.raises(hdp.InputError, match="No site varies"):
        analyse(hdp.Genotypes(alleles, phased=False))


def test_where_only_tracts_show_the_sources_it_asks_for_a_full_run(tmp_path):
    vcf = write_vcf(tmp_path / "cohort.vcf", with_equal_shares(1).genotypes)
    run = command("run", vcf, "--quick", out=tmp_path / "out")
    assert list(run.summary["findings"]) == ["only_in_tracts"]
    for text in run.stdout, (run.folder / "report.html").read_text(encoding="utf-8"):
        assert "a full run is needed" in text
