"""The examples in the README, the manual and the docstrings, with their sampling cut short."""

import doctest
import gzip
import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import cyvcf2
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from command_runs import SHORT, command, two_way_cohort, write_map, write_vcf
from public_interface import documented_callables

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import schedule

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """All that the examples name."""
    folder, data = tmp_path_factory.mktemp("examples"), two_way_cohort(32, 200).genotypes
    vcf = write_vcf(folder / "cohort.vcf", data)
    for name in "cohort", "edar", "new", "biobank":
        (folder / f"{name}.vcf.gz").write_bytes(gzip.compress(vcf.read_bytes()))
    rows = write_map(folder / "cohort.map", data, data.positions).read_text().splitlines(True)
    (folder / "maps").mkdir()
    for chrom in "12":
        (folder / f"maps/chr{chrom}.txt").write_text("".join(r for r in rows if r[0] == chrom))
        reader = cyvcf2.VCF(str(vcf))
        writer = cyvcf2.Writer(str(folder / f"chr{chrom}.bcf"), reader, "wb")
        for record in filter(lambda record, chrom=chrom: chrom == record.CHROM, reader):
            writer.write_record(record)
        writer.close()
    groups = (f"{name}\t{'ab'[row % 2]}\n" for row, name in enumerate(data.individuals))
    (folder / "groups.tsv").write_text("".join(groups))
    places = " ".join(f"{place:.3f}" for place in np.linspace(0.01, 0.99, 40))
    haplotypes = "\n".join("".join(map(str, row)) for row in data.alleles[:, 0, :40])
    ms = f"ms 32 1 -t 8 -r 4 100000\n1 2 3\n\n//\nsegsites: 40\npositions: {places}\n{haplotypes}\n"
    (folder / "ms.out").write_text(ms)
    given = vcf, "--map", folder / "cohort.map", "--samples", folder / "groups.tsv", *SHORT
    assert command("run", *given, out=folder / "results").status == 0
    return folder


def run_commands(text):
    """Ours, that is: the others install, test or start a benchmark."""
    for line in re.split(r"\n|&&", text.replace("\\\n", "")):
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "hdpstructure":
            words = [w for word in words for w in (sorted(Path().glob(word)) or [word])]
            if "--out" in words:
                shutil.rmtree(words[words.index("--out") + 1], ignore_errors=True)
            finished = command(*words)
            assert finished.status == 0, f"{line}: {finished.stderr}"


@pytest.fixture
def names(files, tmp_path, monkeypatch):
    """What every example may assume, in a folder of its own and with short chains."""
    matplotlib.use("agg")
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "files"))
    monkeypatch.setattr(schedule, "first_lengths", lambda *_: (5, 10, 1))
    monkeypatch.setattr(schedule.Lengths, "may_grow", lambda *_: False)
    briefly = {"draws": 5, "tune": 5, "chains": 1, "compute_convergence_checks": False}
    monkeypatch.setattr(pm, "sample", partial(pm.sample, **briefly))
    yield {"hdp": hdp, "pm": pm, "np": np}
    plt.close("all")


@pytest.mark.ci
@pytest.mark.parametrize("name", documented_callables())
def test_every_docstring_shows_what_happens(name, names):
    text = documented_callables()[name].__doc__
    test = doctest.DocTestParser().get_doctest(text, names | {"Path": Path}, name, None, 0)
    flags, complaints = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        test, out=complaints.append
    )
    assert outcome.attempted
    assert not outcome.failed, "".join(complaints)


@pytest.mark.ci
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_example_runs(page, names):
    names["data"] = hdp.read("cohort.vcf.gz", "cohort.map")
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            run_commands(text)
