"""`help` is enough to use every public name. `test_examples` runs the examples."""

import inspect
import re

import pytest
from public_interface import documented_callables, signature

CALLABLES = documented_callables()
each_callable = pytest.mark.parametrize("name", CALLABLES)


def sections(value):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def returns_something(function):
    return inspect.signature(function).return_annotation not in (None, "None")


@each_callable
def test_every_parameter_is_described(name):
    text = sections(CALLABLES[name]).get("Parameters", "")
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", text, re.M)
    described = {word.strip(" *\\") for entry in entries for word in entry.split(",")}
    assert sorted(set(signature(CALLABLES[name]).parameters) - described) == []


@each_callable
def test_the_result_is_described_and_there_is_an_example(name):
    value = CALLABLES[name]
    if inspect.isfunction(value) and returns_something(value):
        assert sections(value).get("Returns", "").strip()
    assert ">>> " in sections(value).get("Examples", "")
