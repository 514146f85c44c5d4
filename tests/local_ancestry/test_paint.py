import tracemalloc

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from cohorts import matching, star, unadmixed, with_background_ld
from command_runs import (
    SHORT,
    Run,
    command,
    files_in,
    painting,
    shares_in,
    write_structure,
    write_vcf,
)
from made_up_runs import result_of

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.pruning import only
from pymc_hdpstructure._model.simulation import draw_from_model
from pymc_hdpstructure._pipeline.subset import choose_subset
from pymc_hdpstructure._storage.growing_tables import GrowingTables
from pymc_hdpstructure.genotypes import take_individuals
from pymc_hdpstructure.io import batches

RNG = np.random.default_rng(1)
FREQUENCIES = star(RNG, 3, 3000, 0.2).clip(0.01, 0.99)
SHARES = np.vstack([np.pad(RNG.dirichlet([0.25, 0.25], 197), ((0, 0), (0, 1))), [[0, 0, 1]] * 3])
COHORT = draw_from_model(
    RNG, SHARES, FREQUENCIES, r=5.0
)  # its last three are from a third population
DATA, TRUTH = COHORT.genotypes, COHORT.proportions()[:197, :2]
THETA = np.stack([1 - FREQUENCIES[:2], FREQUENCIES[:2]], axis=2)
IDATA = result_of(take_individuals(DATA, np.arange(20)), TRUTH[:20], THETA)
TABLES = "admixture.tsv", "tracts.tsv", "intervals.tsv", "quality.tsv"


def painted(source, out, results=IDATA, **options):
    hdp.paint(results, source, out, progressbar=False, **options)
    return Run(0, "", "", out)


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def write_bed(path, data):
    sites = {"chromosome": data.chromosomes, "bp_position": data.positions, "sid": data.loci}
    sites |= {"allele_1": ["G"] * data.n_loci, "allele_2": ["A"] * data.n_loci}
    to_bed(path, data.alleles.sum(axis=1, dtype=np.int8), sites | {"iid": data.individuals})
    return path


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return painted(DATA, tmp_path_factory.mktemp("painted"), cores=2)


def test_shares_intervals_and_tracts_are_right(whole):
    assert whole.table("admixture.tsv")["sample"].tolist() == DATA.individuals
    assert np.sqrt(((shares_in(whole.folder)[:197] - TRUTH) ** 2).mean()) < 0.015
    lower, upper = whole.table("intervals.tsv")[["lower", "upper"]].to_numpy()[:394:2].T
    covered = (lower - 1e-4 <= TRUTH[:, 0]) & (TRUTH[:, 0] <= upper + 1e-4)
    assert 0.82 < covered[TRUTH.min(axis=1) > 0].mean() < 0.97
    cover, population = painting(whole, DATA, DATA.positions)
    assert (cover == 1).all()
    assert ((population == "pop2") == COHORT.ancestry)[:197].mean() > 0.97
    assert files_in(whole.folder) == {*TABLES, "summary.json", "written.json"}


def test_only_those_from_an_unknown_population_are_flagged(whole):
    assert whole.table("quality.tsv")["flagged"].tolist() == ["no"] * 197 + ["yes"] * 3
    assert "ind198" in whole.summary["painted"]["warnings"][0]


@pytest.mark.ci
def test_the_command_reads_a_file_in_batches_with_its_alleles_swapped(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_FIRST_BATCH", 64)
    monkeypatch.setattr(batches, "_LARGEST_BATCH", 128)
    hdp.save(IDATA, tmp_path / "run", progressbar=False)
    vcf = write_vcf(tmp_path / "new.vcf", DATA, 1 - DATA.alleles)
    vcf.write_text(vcf.read_text().replace("\tA\tG\t", "\tG\tA\t"))
    ended = command("paint", tmp_path / "run", vcf, "--out", tmp_path / "new", "--cores", 1)
    assert "3,000 sites matched by position; 3,000 swapped." in ended.stdout
    assert "These notes count the first 64 samples." in ended.stdout
    assert tables(tmp_path / "new") == tables(whole.folder)
    refused = command("paint", tmp_path / "run", vcf, "--out", tmp_path / "run", "--overwrite")
    assert "holds a run" in refused.stderr


def test_unphased_calls_at_some_of_the_sites_and_none_at_all(tmp_path):
    sites = np.arange(0, 2250, 2)  # none on the last chromosome
    part = only(take_individuals(DATA, np.arange(30)), sites).genotypes
    part.alleles[0] = -1
    part.phased = False
    run = painted(part, tmp_path)
    truth = (COHORT.ancestry[1:30, :, :2250] == 0).mean(axis=(1, 2))
    assert np.abs(shares_in(run.folder)[1:, 0] - truth).mean() < 0.03
    assert set(run.table("tracts.tsv")["chrom"]) == {"1", "2", "3"}
    assert run.table("quality.tsv")["calls"].tolist() == [0] + [2250] * 29
    assert np.ptp(run.table("intervals.tsv").iloc[0, 2:].to_numpy()) > 0.3
    assert "Only 1,125 of the run's 3,000 sites" in run.summary["painted"]["warnings"][-1]


def test_an_interrupted_painting_goes_on_with_the_same_input_only(whole, tmp_path, monkeypatch):
    blocks, append = [], GrowingTables.append

    def stopping(self, rows):
        append(self, rows)
        blocks.append(rows)
        if len(blocks) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(GrowingTables, "append", stopping)
    with pytest.raises(KeyboardInterrupt):
        painted(DATA, tmp_path, checkpoint_every=0)
    assert files_in(tmp_path) == {"checkpoint"}
    for rows in np.arange(1, 200), np.arange(64):
        with pytest.raises(hdp.InputError, match="samples or their calls changed"):
            painted(take_individuals(DATA, rows), tmp_path, resume=True)
    assert painted(DATA, tmp_path, resume=True).summary == whole.summary
    assert (tables(tmp_path), len(blocks)) == (tables(whole.folder), 5)


@pytest.mark.ci
def test_memory_does_not_grow_with_the_individuals(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_FIRST_BATCH", 64)
    monkeypatch.setattr(batches, "_LARGEST_BATCH", 64)
    peaks = []
    for n in 64, 256, 1024:  # the first loads the kernels
        data = take_individuals(DATA, np.arange(n) % 200)
        data.individuals = [f"new{row}" for row in range(n)]
        bed = write_bed(tmp_path / f"{n}.bed", data)
        tracemalloc.start()
        painted(bed, tmp_path / str(n), cores=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.3 * 768 * DATA.alleles[0].nbytes


@pytest.mark.parametrize("phased", [True, False])
def test_dense_sites_are_painted_as_the_run_read_them(phased, tmp_path):
    cohort = with_background_ld(2, 2, n_each=30, n_mixed=30, phased=phased)
    old, new = (take_individuals(cohort.genotypes, np.arange(first, 90, 2)) for first in (0, 1))
    idata = hdp.fit(old, draws=40, thin=1, tune=40, cores=1, random_seed=1, progressbar=False)
    truth, sparse = cohort.proportions()[1::2], only(new, np.arange(0, new.n_loci, 3)).genotypes
    for name, data, limit in ("all", new, 0.05 if phased else 0.1), ("some", sparse, 0.1):
        run = painted(data, tmp_path / name, idata)
        assert matching(truth, shares_in(run.folder))[1] < limit
        assert run.summary["painted"]["n_flagged"] == 0
        lower, upper = run.table("intervals.tsv")[["lower", "upper"]].to_numpy().T
        inside = (lower - 0.01 <= shares_in(run.folder).ravel()) & (
            shares_in(run.folder).ravel() <= upper + 0.01
        )
        assert inside.mean() > 0.95


@pytest.mark.parametrize("model", ["admixture", "no-admixture"])
def test_unlinked_markers_are_matched_by_name(model, tmp_path):
    rng = np.random.default_rng(2)
    cohort = draw_from_model(rng, rng.permutation(unadmixed([36, 24])), star(rng, 2, 150, 0.3))
    old, new = (take_individuals(cohort.genotypes, np.arange(first, 60, 2)) for first in (0, 1))
    write_structure(tmp_path / "old.str", old)
    write_structure(tmp_path / "new.str", only(new, np.arange(10, 150)).genotypes)
    run = command("run", tmp_path / "old.str", "--model", model, *SHORT, out=tmp_path / "run")
    projected = painted(tmp_path / "new.str", tmp_path / "new", run.folder)
    assert projected.summary["painted"]["matched_by"] == "name"
    assert projected.summary["painted"]["sites"]["missing"] == 10
    assert matching(cohort.proportions()[1::2], shares_in(projected.folder))[1] < 0.05


def test_the_subset_has_enough_of_a_rare_population():
    rng = np.random.default_rng(1)
    data = draw_from_model(rng, unadmixed([1200, 780, 20]), star(rng, 3, 1000, 0.1)).genotypes
    rows = choose_subset(batches.Batches(data), 200, False)
    assert len(set(rows)) == 200
    assert (rows >= 1980).sum() >= 10


@pytest.mark.ci
def test_fitting_on_a_subset_gives_tables_of_everyone(tmp_path):
    rng = np.random.default_rng(1)
    cohort = draw_from_model(
        rng, rng.permutation(unadmixed([200, 88, 12])), star(rng, 3, 600, 0.25)
    )
    bed, names = write_bed(tmp_path / "all.bed", cohort.genotypes), cohort.genotypes.individuals
    (tmp_path / "groups.txt").write_text("".join(f"{name}\tvalley\n" for name in names))
    words = "--fit-on", 60, "--samples", tmp_path / "groups.txt", "--drop", "ind1", *SHORT
    run = command("run", bed, *words, out=tmp_path / "out")
    assert (run.summary["n_populations"], run.summary["painted"]["n_samples"]) == (3, 299)
    assert matching(cohort.proportions()[1:], shares_in(run.folder))[1] < 0.03
    assert run.table("samples.tsv")["sample"].tolist() == names[1:]
    assert hdp.load(run.folder)["posterior"].sizes["individual"] == 60
    assert "60 of 299 samples" in (run.folder / "report.html").read_text(encoding="utf-8")
    [q, *_] = hdp.export(run.folder, "admixture", tmp_path / "pong")
    assert pd.read_csv(q, sep=" ", header=None).shape == (299, 3)
    assert run.summary["settings"]["fit_on"] == 60
