import json
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pymc_hdpstructure import InputError
from pymc_hdpstructure._runtime import progress
from pymc_hdpstructure._storage import pace
from pymc_hdpstructure._storage.archive import read_archive, shaped_like, write_archive
from pymc_hdpstructure._storage.schema import FORMAT_VERSION, Stored

KINDS = st.sampled_from([np.bool_, np.uint8, np.int64, np.float32, np.float64])
NUMERIC = arrays.arrays(KINDS, arrays.array_shapes(min_dims=0, min_side=0, max_side=3))
LEAVES = (
    st.none() | st.integers() | st.floats() | st.text() | NUMERIC.map(lambda a: a.T[()]) | NUMERIC
)
KEYS = st.sampled_from(["array", "dict", "tuple", "α"])
TREES = st.recursive(
    LEAVES, lambda t: st.lists(t) | st.lists(t).map(tuple) | st.dictionaries(KEYS, t), max_leaves=8
)


def read_back(path):
    return read_archive(path, Stored.STATE)["content"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(TREES)
def test_values_come_back_with_their_types(tmp_path_factory, tree):
    write_archive(path := tmp_path_factory.getbasetemp() / "tree.zip", tree)
    with np.printoptions(floatmode="unique"):
        assert repr(read_back(path)) == repr(tree)


def test_dataclasses_come_back_through_a_template(tmp_path):
    @dataclass
    class State:
        inner: list
        added_later: int = 7

    write_archive(tmp_path / "a.zip", {"inner": [State([1.5], 2)], "since_removed": 0})
    assert shaped_like(State([State([])]), read_back(tmp_path / "a.zip")) == State(
        [State([1.5], 2)]
    )


@pytest.mark.parametrize("value", [object(), np.array([None]), {1: 2}])
def test_what_would_need_a_pickle_is_refused(value, tmp_path):
    with pytest.raises(InputError, match="cannot hold"):
        write_archive(tmp_path / "a.zip", [value])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("version", "kind", "message"),
    [(FORMAT_VERSION + 1, "<f8", f"version {FORMAT_VERSION + 1}.*Upgrade"), (1, "|O", "damaged")],
)
def test_a_later_format_or_an_array_of_objects_is_not_read(version, kind, message, tmp_path):
    tree = {"format_version": version, "content": {"array": [kind, [1]]}}
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("tree.json", json.dumps(tree))
        archive.writestr("arrays.bin", bytes(8))
    with pytest.raises(InputError, match=message):
        read_back(tmp_path / "a.zip")


def test_a_changed_bit_or_a_short_file_is_noticed(tmp_path):
    write_archive(path := tmp_path / "a.zip", np.zeros(10_000))
    whole = path.read_bytes()
    for damaged in whole[:-30], whole[:5000] + b"\1" + whole[5001:]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            read_back(path)


@pytest.mark.parametrize(("every", "interval"), [(None, 200), (5, 5)])
def test_costly_checkpoints_are_spaced_out_unless_the_user_sets_the_pace(
    every, interval, monkeypatch
):
    monkeypatch.setattr(pace.time, "monotonic", lambda: now)
    now = 0
    timer = pace.Pace(every)
    with timer.saving():
        now = 2
    now = 1 + interval
    assert not timer.due
    now = 2 + interval
    assert timer.due


def test_without_a_terminal_progress_is_a_line_now_and_then(monkeypatch, capsys):
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    now = 0
    with progress.stage("Sampling", 100, True) as report:
        for now in range(2, 142, 2):  # noqa: B007
            report(1)
    lines = [line[9:] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["Sampling", "Sampling: 30%, 0:02:20 left", "Sampling: 60%, 0:01:20 left"]
