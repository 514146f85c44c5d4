"""Workers that are not forked, as on macOS and Windows, under scripts with no guard."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from command_runs import two_way_cohort, write_map, write_vcf
from nbclient import NotebookClient

pytestmark = pytest.mark.ci

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
EXAMPLE = re.findall(r"^```python\n(.*?)^```", README, re.M | re.S)[0]
BEFORE = """
import multiprocessing
from functools import partial

import matplotlib
import pymc_hdpstructure as hdp

print("began")
multiprocessing.set_start_method("spawn", force=True)
matplotlib.use("agg")
briefly = {"draws": 5, "tune": 5, "thin": 1, "cores": 2, "progressbar": False}
hdp.fit, hdp.sample = partial(hdp.fit, **briefly), partial(hdp.sample, **briefly)
"""
AFTER = """
print("chains:", idata["posterior"].sizes["chain"])
"""
POOL = """
import multiprocessing, os, sys
from dataclasses import dataclass

from pymc_hdpstructure._runtime.processes import on_processes

print("began", flush=True)
multiprocessing.set_start_method(sys.argv[1])

@dataclass
class Answer:
    value: int

def add(shared, own):
    return Answer(shared.value + own.value), multiprocessing.current_process()._start_method

def ask(shared):
    with on_processes(shared, 1, 1) as submit:
        return submit(add, Answer(2))()
"""


def run_script(folder, text, *words, seconds=120):
    (folder / "script.py").write_text(text, encoding="utf-8")
    line = [sys.executable, "script.py", *words]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=seconds)


@pytest.fixture
def folder(tmp_path):
    data = two_way_cohort(16, 60).genotypes
    write_vcf(tmp_path / "cohort.vcf.gz", data)
    write_map(tmp_path / "cohort.map", data, data.positions)
    return tmp_path


def test_the_readme_as_a_script(folder):
    done = run_script(folder, BEFORE + EXAMPLE + AFTER, seconds=900)
    assert done.stdout.splitlines() == ["began", "chains: 2"], done.stderr


def test_the_readme_in_a_notebook(folder):
    cells = [nbformat.v4.new_code_cell(text) for text in (BEFORE, EXAMPLE, AFTER)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, timeout=900).execute(cwd=folder)
    assert notebook.cells[-1].outputs[0].text == "chains: 2\n"


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_the_chosen_method_is_used_and_the_scripts_classes_travel(method, tmp_path):
    ending = "answer, method = ask(Answer(1))\nprint(answer == Answer(3), method)"
    done = run_script(tmp_path, POOL + ending, method)
    assert done.stdout.split() == ["began", "True", method], done.stderr


def test_a_worker_that_dies_before_it_listens_is_an_error(tmp_path):
    # Python cannot start without its library. The state is more than a pipe holds.
    ending = "os.environ['PYTHONHOME'] = os.getcwd()\nask(bytes(10**7))"
    done = run_script(tmp_path, POOL + ending, "spawn")
    assert "ChildProcessError: A worker's process died" in done.stderr


def test_a_worker_that_cannot_load_its_state_is_an_error(tmp_path):
    ending = """
class Unloadable:
    def __reduce__(self):
        return int, ("no number",)

ask(Unloadable())
"""
    done = run_script(tmp_path, POOL + ending, "spawn")
    assert "ChildProcessError: A worker's process died" in done.stderr
