"""Names and colours that `hdpstructure report` gives to populations."""

import json

import pytest
from command_runs import command
from made_up_runs import again, made_up
from report_pages import saved

import pymc_hdpstructure as hdp

RUN = made_up(12, 3, 120, names=["pop1", "=2"])
FOLLOWS = {"follows_missingness": {"population": "pop1", "correlation": 0.8}}
IDATA = again(RUN, findings=FOLLOWS, warnings=["The shares of pop1 follow the calls of pop1."])
NAMES = {"pop1": "pop2", "pop2": '=South "coast"'}


def texts(folder):
    paths = (path for path in folder.rglob("*") if path.suffix in (".tsv", ".nwk"))
    return {path.relative_to(folder): path.read_text(encoding="utf-8") for path in paths}


def test_the_folder_becomes_what_a_run_with_those_names_would_have_written(tmp_path):
    folder = saved(IDATA, tmp_path / "run")
    flags = [f"--name={old}={new}" for old, new in NAMES.items()]
    assert command("report", folder, *flags, "--colour", "pop3=teal").status == 0
    expected = saved(hdp.plots.rename(IDATA, NAMES, colours={"pop3": "teal"}), tmp_path / "direct")
    assert texts(folder) == texts(expected)
    assert texts(folder)[next(p for p in texts(folder) if p.name == "admixture.tsv")].startswith(
        'sample\tpop2\t"\'=South ""coast"""\tpop3\npop1\t'
    )
    summary, direct = (json.loads((f / "summary.json").read_bytes()) for f in (folder, expected))
    assert summary == direct
    assert summary["findings"]["follows_missingness"]["population"] == "pop2"
    assert summary["warnings"] == ["The shares of pop2 follow the calls of pop1."]

    hdp.report(folder, names={"pop3": "East"})
    assert hdp.plots.colours(hdp.load(folder))["East"] == "#008080"
    [bed] = hdp.export(folder, "bed", tmp_path / "bed")
    rows = [line.split("\t") for line in bed.read_text(encoding="utf-8").splitlines()]
    assert {row[8] for row in rows if row[3] == "East"} == {"0,128,128"}
    for name in "admixture", "rfmix":
        files = hdp.export(folder, name, tmp_path / name)
        assert any("East" in path.read_text(encoding="utf-8") for path in files)


def test_a_quick_run_can_be_named_too(tmp_path):
    folder = saved(hdp.estimate(made_up(30, 2, 400).cohort.genotypes, cores=1), tmp_path)
    hdp.report(folder, names={"pop1": "North", "pop2": "South"})
    assert list(hdp.stats.fst(hdp.load(folder))) == ["North", "South"]
    assert not any("pop1" in text for text in texts(folder).values())
    assert "pop1" not in (folder / "summary.json").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return saved(IDATA, tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--name", "pop9=A"], "There is no population 'pop9'. They are 'pop1', 'pop2', 'pop3'"),
        (["--name", "pop1=pop2"], "also the name of another population"),
        (["--name", "pop1=sample"], "also the name of a column"),
        (["--name", "pop1=a\tb"], "Give text on one line"),
        (["--name", "pop1="], "Give text on one line"),
        (["--name", "pop1=A", "--colour", "A=bluish"], "'bluish' is no colour"),
    ],
)
def test_a_bad_name_or_colour_changes_nothing(folder, flags, message):
    before = (folder / "written.json").read_bytes(), texts(folder)
    refused = command("report", folder, *flags)
    assert (refused.status, message in refused.stderr) == (1, True)
    assert ((folder / "written.json").read_bytes(), texts(folder)) == before


def test_a_table_that_was_edited_is_not_rewritten(tmp_path):
    table = saved(IDATA, tmp_path) / "tracts.tsv"
    table.write_text("mine")
    with pytest.raises(hdp.InputError, match=r"would replace your own .*tracts\.tsv"):
        hdp.report(tmp_path, names={"pop1": "North"})
    assert table.read_text() == "mine"
