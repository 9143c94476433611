"""The public docstrings: each names every argument or field, and its examples run."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pytest

import georef
from georef.jobs.batches.processes import Processes
from georef.jobs.batches.scene import run_scene
from tests.test_manual import provide

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (georef, georef.radar, georef.aerial, georef.geodesy)
    for name in package.__all__
}
CLASSES = [name for name, each in PUBLIC.items() if inspect.isclass(each)]
FUNCTIONS = [name for name, each in PUBLIC.items() if callable(each) and name not in CLASSES]


def entries(name, section):
    """The names that a section of the docstring describes, in order."""
    found = re.search(rf"^{section}:\n((?:    .*\n?)+)", inspect.getdoc(PUBLIC[name]), re.MULTILINE)
    return re.findall(r"^    \**(\S.*?):", found[1], re.MULTILINE) if found else []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_names_its_arguments_and_has_an_example(name):
    assert entries(name, "Args") == list(inspect.signature(PUBLIC[name]).parameters)
    assert "\nExamples:\n    >>> " in inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", [name for name in CLASSES if dataclasses.is_dataclass(PUBLIC[name])])
def test_a_class_names_its_fields(name):
    fields = {field.name for field in dataclasses.fields(PUBLIC[name]) if not field.name.startswith("_")}
    assert fields <= set(entries(name, "Attributes"))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS + CLASSES if ">>>" in PUBLIC[name].__doc__])
def test_the_example_runs(name, monkeypatch):
    # As in test_manual.py: no world shoreline to unpack, and batches in this process.
    monkeypatch.setattr("georef.radar.reference.land.is_installed", lambda: False)
    monkeypatch.setattr(Processes, "perform", lambda _, task: run_scene(task, None))
    names = {"georef": georef, "np": np}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    provide("".join(example.source for example in test.examples))
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed, "".join(report)
