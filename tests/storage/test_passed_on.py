"""What the files that people pass on hold, and whether damage to them is noticed."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from command_runs import SHORT, command, two_way_cohort, write_vcf
from made_up_runs import made_up

import pymc_hdpstructure as hdp
from pymc_hdpstructure._report.columns import updated_columns
from pymc_hdpstructure._storage.groups import groups_of
from pymc_hdpstructure._storage.privacy import with_base_names
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.tables import read_texts

STORED = Path(__file__).parent / "stored"
COLUMNS = {"status": ["seropositive", "seronegative"] * 6, "pop": ["Faro"] * 6 + ["Vigo"] * 6}
STRANGER = "names 1 sample that the genotypes lack"
RUN = made_up(12, 2, 60, columns=COLUMNS)
NAMES = RUN.cohort.genotypes.individuals


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    hdp.save(RUN.idata, folder := tmp_path_factory.mktemp("saved"), cores=1, progressbar=False)
    return folder


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def sheet(path, names, heading="valley"):
    rows = [f"{name}\t{['Aran', 'Benasque'][i % 2]}\n" for i, name in enumerate(names)]
    path.write_text("".join([f"sample\t{heading}\n", *rows, "withdrawn_7\tAran\n"]))
    return path


def test_the_folder_loads_whole(folder):
    loaded = groups_of(hdp.load(folder))
    for name, group in groups_of(RUN.idata).items():
        assert loaded[name].equals(group), name


def test_the_draws_alone_hold_no_calls_or_columns_and_say_what_they_lack(folder, tmp_path):
    alone = Path(shutil.copy(folder / "posterior.nc", tmp_path))
    assert b"seropositive" not in alone.read_bytes()
    draws, whole = hdp.load(alone), hdp.load(folder)
    assert set(groups_of(draws)) == {
        "posterior",
        "sample_stats",
        "constant_data",
        "painted",
        "evidence",
    }
    assert hdp.stats.ancestry(draws).equals(hdp.stats.ancestry(whole))
    assert "K" in hdp.stats.summary(draws).index
    for needs_calls in (
        lambda: hdp.stats.local_ancestry(draws, NAMES[0]),
        lambda: hdp.stats.generations(draws),
        lambda: hdp.save(draws, tmp_path / "saved"),
        lambda: hdp.paint(alone, RUN.cohort.genotypes, tmp_path / "painted"),
        lambda: hdp.report(alone),
    ):
        with pytest.raises(hdp.InputError, match=r"needs the run's genotypes\.nc"):
            needs_calls()


def test_another_runs_genotypes_are_refused(folder, tmp_path):
    for name in "posterior.nc", "genotypes.nc":
        shutil.copy(folder / name, tmp_path)
    with h5py.File(tmp_path / "genotypes.nc", "r+") as file:
        file.attrs["digest_of_draws"] = "of another run"
    with pytest.raises(hdp.InputError, match="not of the same run"):
        hdp.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "variable"), [("posterior.nc", "posterior/K"), ("genotypes.nc", "observed_data/x")]
)
def test_every_command_notices_a_changed_file(name, variable, copy, tmp_path):
    with h5py.File(copy / name, "r+") as file:
        file[variable][0] = 0
    for use in (
        lambda: hdp.load(copy),
        lambda: hdp.report(copy),
        lambda: hdp.export(copy, "admixture", tmp_path / "out"),
        lambda: hdp.paint(copy, RUN.cohort.genotypes, tmp_path / "out"),
    ):
        with pytest.raises(hdp.InputError, match=f"{name}: it was changed or damaged"):
            use()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("variable", ["posterior/theta", "posterior/Q", "painted/share"])
def test_lost_draws_are_noticed_without_checksums(version, variable, tmp_path):
    old = shutil.copytree(STORED / f"format_{version}" / "dense", tmp_path / "old")
    with h5py.File(old / "posterior.nc", "r+") as file:
        file[variable][0] = 0
    with pytest.raises(hdp.InputError, match="not sum to 1"):
        hdp.load(old)


def test_the_report_shows_one_column_unless_asked_for_others(copy):
    assert ("Faro" in page_of(copy), "seropositive" in page_of(copy)) == (True, False)
    assert "'status', 'pop'" in command("report", copy, "--group-by", "sex").stderr
    assert command("report", copy, "--group-by", "status").status == 0
    assert ("Faro" in page_of(copy), "seropositive" in page_of(copy)) == (False, True)


def test_new_groups_become_the_runs_own(copy, tmp_path):
    reported = command("report", copy, "--samples", sheet(tmp_path / "valleys.tsv", NAMES))
    assert STRANGER in reported.stdout, reported.stderr
    expected = {"valley": ["Aran", "Benasque"] * 6, "status": COLUMNS["status"]}
    expected["earlier pop"] = COLUMNS["pop"]
    assert Run.of(hdp.load(copy)).data.sample_columns == expected
    assert read_texts(copy / "samples.tsv") == {"sample": NAMES} | expected
    hdp.export(copy, "admixture", tmp_path / "pong")
    assert (tmp_path / "pong" / "hdpstructure.2.ind2pop").read_text().split() == expected["valley"]
    summary = (copy / "summary.json").read_text(encoding="utf-8")
    assert "Benasque" in json.loads(summary)["groups"]["valley"]
    assert "Benasque" in page_of(copy)
    assert "withdrawn_7" not in page_of(copy) + summary


@pytest.mark.ci
@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_format_takes_new_groups_and_loses_nothing(version, tmp_path):
    old = shutil.copytree(STORED / f"format_{version}" / "dense", tmp_path / "old")
    before = groups_of(hdp.load(old))
    hdp.report(old, samples=sheet(tmp_path / "valleys.tsv", Run(before).individuals))
    after = groups_of(hdp.load(old))
    assert list(Run(after).data.sample_columns) == ["valley"]
    after["cohort"] = after["cohort"].drop_dims("heading")
    assert [name for name in before if not after[name].equals(before[name])] == []
    with h5py.File(old / "posterior.nc") as draws:
        assert not {"cohort", "observed_data", "panel", "fine_loci"} & set(draws)
    assert hdp.export(old, "bed", tmp_path / "bed")


def test_displaced_columns_are_kept_and_repeated_ones_are_not_doubled():
    first, second, lat, lon = list("aabb"), list("abab"), list("1122"), list("3344")
    once = updated_columns({"group": first}, {"group": second})
    assert once == {"group": second, "earlier group": first}
    assert updated_columns(once, {"group": second}) == once
    placed = updated_columns({"site": first, "lat": lon, "lon": lat}, {"Lat": lat, "Lon": lon})
    assert list(placed) == ["site", "earlier lat", "earlier lon", "Lat", "Lon"]


def test_the_settings_of_earlier_formats_lose_their_paths():
    given = {"input": ["/a/1.vcf", r"C:\a\2.vcf"], "map": None, "keep": "a/ids.txt", "drop": "A/1"}
    cut = {"input": ["1.vcf", "2.vcf"], "map": None, "keep": "ids.txt", "drop": "A/1"}
    assert with_base_names(given) == cut


@pytest.mark.ci
def test_no_path_and_no_stranger_is_passed_on_by_a_run_or_a_painting(tmp_path):
    data = two_way_cohort(24, 80).genotypes
    vcf, names = write_vcf(tmp_path / "cohort.vcf", data), data.individuals
    table = sheet(tmp_path / "sheet.tsv", [names[0].upper(), *names[1:]], "location")
    options = "--samples", table, "--keep", sheet(tmp_path / "keep.tsv", names)
    more = "--locations", table, "--fit-on", 16, *SHORT
    run = command("run", vcf, *options, *more, out=tmp_path / "run")
    painted = command("paint", run.folder, vcf, *options, "--out", tmp_path / "new", "--cores", 1)
    assert STRANGER in run.stdout, run.stderr
    assert STRANGER in painted.stdout, painted.stderr
    assert run.summary["settings"]["keep"] == "keep.tsv"
    for name in "run/report.html", "run/summary.json", "run/posterior.nc", "new/summary.json":
        for secret in tmp_path.name, "withdrawn_7", f"'{names[0].upper()}'":
            assert secret.encode() not in (tmp_path / name).read_bytes(), name

    hdp.report(run.folder, samples=sheet(tmp_path / "valleys.tsv", names))
    columns = read_texts(run.folder / "samples.tsv")
    assert (list(columns), columns["sample"]) == (["sample", "valley", "location"], names)
    assert run.summary["painted"]["n_samples"] == 24
