"""A command replaces only what one wrote, wherever it is stopped."""

import errno
import itertools
import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from command_runs import SHORT, command, files_in, two_way_cohort, write_vcf

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.folder import claimed, staged
from pymc_hdpstructure._storage.record import Record, verified
from pymc_hdpstructure._storage.schema import FILES_OF_RUN

STORED = Path(__file__).parent / "stored"
FIRST = {"summary.json": "1", "tracts.tsv": "1", "regions.tsv": "1", "levels/K2.tsv": "1"}
SECOND = {"summary.json": "2", "tracts.tsv": "2", "evidence.tsv": "2"}


def stage(claim, files):
    with staged(claim) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def write(folder, files, overwrite=True, resume=False, **options):
    with claimed(folder, overwrite, resume, **options) as claim:
        stage(claim, files)


def texts_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    found = {path.relative_to(folder).as_posix(): path for path in paths}
    return {n: p.read_text() for n, p in found.items() if n not in (".lock", "written.json")}


def test_one_claim_may_write_twice_and_leaves_other_files(tmp_path):
    (tmp_path / "quality.tsv").write_text("mine")
    with claimed(tmp_path, False, names=FILES_OF_RUN) as claim:
        stage(claim, FIRST)
        assert verified(tmp_path, "levels/K2.tsv").read_text() == "1"
        stage(claim, SECOND)
    assert texts_in(tmp_path) == SECOND | {"quality.tsv": "mine"}
    with pytest.raises(hdp.InputError, match="did not write it"):
        verified(tmp_path, "quality.tsv")


@pytest.mark.parametrize(
    "name",
    [
        *("regions.tsv", "tree.nwk", "summary.json", "written.json", "admixture.answer2.tsv"),
        *("levels/K12.tsv", "levels", "checkpoint", "checkpoint/tables/mine.csv"),
    ],
)
def test_a_name_that_is_taken_is_refused_before_the_input_is_read(name, tmp_path):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("{}")
    refused = command("run", "absent.vcf", "--overwrite", out=tmp_path)
    assert (refused.status, str(tmp_path / name) in refused.stderr) == (1, True)
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize("why", ["was changed", "this command reads"])
def test_a_result_that_is_edited_or_read_becomes_the_users(why, tmp_path):
    write(tmp_path, FIRST)
    regions, inputs = tmp_path / "regions.tsv", []
    if why == "was changed":
        regions.write_text("edited")
    else:
        inputs.append(tmp_path / "levels" / ".." / "regions.tsv")
    text = regions.read_text()
    with pytest.raises(hdp.InputError, match=why):
        write(tmp_path, FIRST, inputs=inputs)
    write(tmp_path, SECOND, inputs=inputs)
    assert texts_in(tmp_path) == SECOND | {"regions.tsv": text}


def test_a_record_cannot_name_a_file_outside_its_folder(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (folder := tmp_path / "out").mkdir()
    Record(folder, {"../mine.txt": []}).save()
    with pytest.raises(hdp.InputError, match="no record"):
        write(folder, FIRST)
    assert (tmp_path / "mine.txt").exists()


def test_bad_input_leaves_no_folder(tmp_path):
    assert command("run", tmp_path / "absent.vcf", out=tmp_path / "a" / "b").status == 1
    assert files_in(tmp_path) == set()


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_releases_summary_says_what_it_wrote(version, tmp_path):
    folder = shutil.copytree(STORED / f"format_{version}" / "dense", tmp_path / "old")
    mine = dict.fromkeys(["regions.tsv", "relatives.tsv", "samples.tsv", "quality.tsv"], "sample\n")
    for name, text in mine.items():
        (folder / name).write_text(text)
    write(folder, SECOND)
    assert texts_in(folder) == SECOND | mine


@pytest.mark.parametrize("resume", [False, True])
def test_a_kill_at_any_step_leaves_a_folder_that_can_be_taken(resume, tmp_path, monkeypatch):
    """Each copy is the folder as a kill just before a rename or a deletion would leave it."""
    write(folder := tmp_path / "out", FIRST)
    (folder / "quality.tsv").write_text("mine")
    copies, numbers = [], itertools.count()

    def after_copying(act):
        def step(*arguments, **options):
            if Path(arguments[0]).name != ".lock":  # some filelocks delete it, after the run's end
                copies.append(shutil.copytree(folder, tmp_path / str(next(numbers))))
            return act(*arguments, **options)

        return step

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", after_copying(os.replace))
        patch.setattr(Path, "unlink", after_copying(Path.unlink))
        write(folder, SECOND)
    assert len(copies) > 8
    for copy in copies:
        if Record.of(copy).whole:
            assert len({verified(copy, n).read_text() for n in Record.of(copy).checksums}) == 1
        else:
            with pytest.raises(hdp.InputError, match="--resume"):
                verified(copy, "tracts.tsv")
        write(copy, SECOND, not resume, resume, names=FILES_OF_RUN)
        assert texts_in(copy) == SECOND | {"quality.tsv": "mine"}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
def test_without_flock_a_killed_job_leaves_nothing_that_stops_another_node(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / ".lock").write_text("4242\nanother-node\n")
    write(tmp_path, FIRST)
    assert texts_in(tmp_path) == FIRST


@pytest.mark.ci
@pytest.mark.parametrize("keeps_checkpoint", [True, False])
def test_an_overwriting_run_stopped_while_reading_resumes(keeps_checkpoint, tmp_path, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    vcf = write_vcf(tmp_path / "cohort.vcf", two_way_cohort(12, 60).genotypes)
    folder = shutil.copytree(STORED / "format_2" / "sparse", tmp_path / "out")
    if not keeps_checkpoint:
        shutil.rmtree(folder / "checkpoint")
    with monkeypatch.context() as patch:
        patch.setattr("pymc_hdpstructure._pipeline.run.read", stop)
        assert command("run", vcf, *SHORT, "--overwrite", out=folder).status == 130
    resumed = command("run", vcf, *SHORT, "--resume", out=folder)
    assert (resumed.status, resumed.summary["input"]["n_loci"]) == (0, 60), resumed.stderr


def test_a_refused_overwriting_run_leaves_the_checkpoint_to_resume(tmp_path):
    folder = shutil.copytree(STORED / "format_2" / "sparse", tmp_path / "out")
    assert command("run", "absent.vcf", "--overwrite", out=folder).status == 1
    with claimed(folder, False, True):
        assert (folder / "checkpoint" / "state.zip").exists()
    assert json.loads((folder / "summary.json").read_text())["format_version"] == 2
