"""What was once public stays so. Add to interface.json when you add to the interface."""

import inspect
import json
import pkgutil
import re

import pytest

import wassily
from tests.conftest import ROOT
from wassily import flows
from wassily.cli.commands import wassily as commands
from wassily.gates.catalogue import GATES
from wassily.job.files import job_keys

PINNED = json.loads((ROOT / "tests/interface.json").read_bytes())
NAMED_BY_THE_USER = ("long_run_multipliers", "use_basic_prices", "domestic_use", "imported_use")


def interface(runs):
    """Return the names that users can rely on, by their kind."""
    columns = set()
    for run in runs:
        for name in run.results:
            frame = run.result(name)
            is_matrix = list(frame)[1:] == list(frame.iloc[:, 0]) or name in NAMED_BY_THE_USER
            columns |= {f"{name}.{column}" for column in list(frame)[: 1 if is_matrix else None]}
    return {
        "commands": {
            f"{name} {p.opts[-1]}" for name, own in commands.commands.items() for p in own.params
        },
        "job keys": set(job_keys()),
        "gates": set(GATES),
        "figures": {name for run in runs for name in run.manifest["figures"]},
        "result columns": columns,
        "python": {*wassily.__all__, *(f"flows.{name}" for name in flows.__all__)},
    }


def test_interface_is_as_pinned(examples):
    for kind, names in interface(examples.values()).items():
        assert names == set(PINNED[kind]), kind


def public_callable(path):
    """Return the function, class or method at a path. A flow gives the function that it wraps."""
    public = pkgutil.resolve_name(f"wassily.{path}")
    return getattr(public, "fn", public)


def parameters_of(public):
    return [name for name in inspect.signature(public).parameters if name != "self"]


def test_documented_functions_keep_their_arguments():
    for path, arguments in PINNED["arguments"].items():
        assert parameters_of(public_callable(path))[: len(arguments)] == arguments


def test_no_module_hides_a_public_name():
    """Importing a module called `run` would put it in place of the function `wassily.run`."""
    for package in (wassily, flows):
        modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
        assert modules
        assert modules.isdisjoint(package.__all__)


@pytest.mark.parametrize("path", PINNED["arguments"])
def test_public_function_documents_its_parameters_and_result_in_numpydoc_form(path):
    public = public_callable(path)
    docstring = inspect.getdoc(public)
    assert "\nParameters\n----------\n" in docstring
    assert inspect.isclass(public) or "\nReturns\n-------\n" in docstring
    headings = re.findall(r"(?m)^(\S.*?)(?: : .*)?$", docstring)
    listed = {word.lstrip("*") for heading in headings for word in heading.split(", ")}
    assert set(parameters_of(public)) <= listed
