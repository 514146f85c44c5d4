"""Formats 1 and 2 have no checksums, so their tracts are checked against the calls."""

import shutil
from pathlib import Path

import pytest

import pymc_hdpstructure as hdp

STORED = Path(__file__).parents[1] / "storage" / "stored"
CHANGES = {
    "cut": lambda rows: rows[:-1],
    "filtered": lambda rows: [row for row in rows if row != rows[len(rows) // 2]],
    "repeated": lambda rows: [*rows, rows[1]],
}


@pytest.mark.parametrize("name", ["format_1/sparse", "format_2/dense"])
def test_tracts_must_cover_each_site_once(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "run")
    rows = (folder / "tracts.tsv").read_bytes().splitlines(keepends=True)
    [bed] = hdp.export(folder, "bed", tmp_path / "whole")
    assert len(bed.read_bytes().splitlines()) == len(rows) - 1
    for change, changed in CHANGES.items():
        (folder / "tracts.tsv").write_bytes(b"".join(changed(rows)))
        with pytest.raises(hdp.InputError, match=r"tracts\.tsv.*do not cover each site once"):
            hdp.export(folder, "bed", tmp_path / change)
        assert not list(tmp_path.glob(f"{change}/*"))


def test_a_users_own_sample_table_is_not_taken_for_the_runs(tmp_path):
    folder = shutil.copytree(STORED / "format_2" / "dense", tmp_path / "run")
    before = [path.name for path in hdp.export(folder, "structure", tmp_path / "before")]
    assert not (folder / "samples.tsv").exists()
    (folder / "samples.tsv").write_text("id,diagnosis\n")
    assert [path.name for path in hdp.export(folder, "structure", tmp_path / "after")] == before
