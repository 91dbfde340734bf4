"""Every public function and class is documented, with an example that runs."""

import doctest
import inspect
import re

import matplotlib
import pytest
from matplotlib import pyplot as plt

import remanopt
from remanopt import claims, figures, subproblem
from remanopt.fitting.fit import Fit

EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (remanopt, figures, subproblem, claims)
    for name in module.__all__
}
FUNCTIONS = {name: member for name, member in EXPORTED.items() if inspect.isfunction(member)}
CLASSES = {name: member for name, member in EXPORTED.items() if inspect.isclass(member)}
PUBLIC = FUNCTIONS | CLASSES | {"remanopt.fitting.fit.Fit": Fit}


def section(function, title):
    """The indented lines under a heading of a Google-style docstring."""
    found = re.search(rf"^{title}:\n((?: .*\n?|\n)+)", inspect.getdoc(function) or "", re.MULTILINE)
    return found[1] if found else ""


@pytest.fixture
def empty_folder_and_no_screen(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield
    plt.close("all")


@pytest.mark.usefixtures("empty_folder_and_no_screen")
@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_it_runs(name):
    member = PUBLIC[name]
    assert ">>>" in (member.__doc__ or ""), f"{name} has no example"
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    for docstring in doctest.DocTestFinder().find(member, name, globs={"remanopt": remanopt}):
        runner.run(docstring, out=report.append)
    assert runner.tries > 0
    assert runner.failures == 0, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    function = FUNCTIONS[name]
    described = re.findall(r"^    \**(\w+):", section(function, "Args"), re.MULTILINE)
    assert set(described) == set(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_is_described_where_there_is_one(name):
    function = FUNCTIONS[name]
    has_result = inspect.signature(function).return_annotation not in (None, "None")
    assert bool(section(function, "Returns")) == has_result
