"""Every public function, class and method teaches itself: its parameters are documented and its examples run."""

import dataclasses
import doctest
import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import epifit
import impact
import studies

PACKAGES = ("epifit", "impact", "studies")


def exported(module, prefix):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from exported(thing, f"{prefix}.{name}")
        elif callable(thing):
            yield f"{prefix}.{name}", thing


def members(owner):
    """The public methods and properties that our own classes define."""
    for base in owner.__mro__:
        if base.__module__.split(".")[0] not in PACKAGES:
            continue
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            if not name.startswith("_") and (is_method or isinstance(member, property | cached_property)):
                yield f"{base.__module__.split('.')[0]}.{base.__name__}.{name}", getattr(base, name)


EXPORTS = {name: thing for each in (epifit, impact, studies) for name, thing in exported(each, each.__name__)}
MEMBERS = {
    name: each for owner in EXPORTS.values() if inspect.isclass(owner) for name, each in members(owner)
}
PUBLIC = EXPORTS | MEMBERS


def is_exception(thing):
    return inspect.isclass(thing) and issubclass(thing, BaseException)


def described(docstring, *sections):
    """The names that have a description in these sections."""
    entries = [entry for section in sections for entry in docstring[section] if entry.desc]
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


def parameters(thing):
    if is_exception(thing) or not callable(thing):
        return set()
    names = set(inspect.signature(thing).parameters) - {"self", "cls"}
    return {name for name in names if not name.startswith("_")}


def inherited_fields(owner):
    """A public base documents its own fields."""
    bases = [
        base for base in owner.__mro__[1:] if base in EXPORTS.values() and dataclasses.is_dataclass(base)
    ]
    return {field.name for base in bases for field in dataclasses.fields(base)}


def faults(thing):
    docstring = NumpyDocString(inspect.getdoc(thing) or "")
    found = [] if docstring["Summary"] not in ([], [""]) else ["no summary"]
    wanted = parameters(thing)
    given = described(docstring, "Parameters", "Other Parameters")
    if stale := given - wanted:
        found.append(f"no such parameters: {sorted(stale)}")
    if inspect.isclass(thing):
        given |= described(docstring, "Attributes") | inherited_fields(thing)
    if missing := wanted - given:
        found.append(f"undocumented: {sorted(missing)}")
    returns = inspect.isroutine(thing) and inspect.signature(thing).return_annotation not in (None, "None")
    if returns and wanted and not docstring["Returns"]:
        found.append("no Returns")
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    assert faults(PUBLIC[name]) == []


def test_an_undocumented_or_a_stale_parameter_is_found():
    def function(outcome, family) -> int:
        """Fit.

        Parameters
        ----------
        outcome, famly : str
            Described.
        """

    assert faults(function) == ["no such parameters: ['famly']", "undocumented: ['family']", "no Returns"]


def examples(name):
    return doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, None)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in PUBLIC
        if examples(name).examples or (name in EXPORTS and not is_exception(PUBLIC[name]))
    ],
)
@pytest.mark.filterwarnings("error::epifit.EpifitWarning")
def test_the_examples_run_and_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(examples(name), out=report.append)
    assert outcome.attempted, "Every public function and class has an example."
    assert not outcome.failed, "".join(report)
