"""What a program written against a release relies on is still there.

Each JSON file beside this one was recorded once from the release of its name. Nothing regenerates it, and it is
never edited to make a test pass: additions need no entry, and a deliberate change is stated here with its reason.
"""

import copy
import json
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
import surface

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text(encoding="utf-8"))

# The SIRS prior "mean" is improper, so results under it could be wrong. It can still be asked for.
DELIBERATE = {
    "sirs: prevalence_prior defaults to 'spread', not 'mean'",
    'model<sirs>.prevalence_prior defaults to "spread", not "mean"',
}
# The schema said 1,000 even where a run drew 5,000. The numbers that runs use are unchanged, and tested below.
DELIBERATE |= {"impact.draws defaults to null, not 1000"}


@pytest.mark.parametrize("package", RELEASED["packages"])
def test_names_and_signatures(package):
    assert set(surface.member_breaks(RELEASED["packages"][package], import_module(package))) <= DELIBERATE


@pytest.mark.parametrize("name", RELEASED["unexported results"])
def test_results_whose_classes_are_not_exported(samples, name):
    assert surface.member_breaks(RELEASED["unexported results"][name], type(getattr(samples, name))) == []


def test_study_keys_with_their_defaults_and_choices():
    assert set(surface.key_breaks(RELEASED["study keys"], surface.study_keys())) <= DELIBERATE


@pytest.mark.parametrize(("study", "draws"), [("rollback", 1000), ("chicago", 5000)])
def test_the_draws_of_an_impact_run_that_states_none(bundled, study, draws):
    assert bundled(study).json("audit")["study"]["impact"]["draws"] == draws


def test_commands_and_flags():
    assert surface.key_breaks(RELEASED["flags"], surface.flags()) == []


@pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
def test_columns_of_tables_in_python(samples):
    current = {path: surface.columns(samples, path) for path in RELEASED["tables"]}
    assert surface.name_breaks(RELEASED["tables"], current) == []


@pytest.mark.parametrize("study", RELEASED["result files"])
def test_result_files_with_their_columns_and_keys(bundled, study):
    assert (
        surface.name_breaks(RELEASED["result files"][study], surface.result_files(bundled(study).out)) == []
    )


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda data, level=0.95, new=None, *, seed=0, newer=1: 0, []),
        (lambda data=None, level=0.95, seed=0: 0, []),
        (lambda data, level=0.95: 0, ["seed is gone"]),
        (lambda table, level=0.95, *, seed=0: 0, ["data is gone", "table is new and required"]),
        (lambda data, new=None, level=0.95, *, seed=0: 0, ["level has moved"]),
        (lambda data, *, level=0.95, seed=0: 0, ["level is now KEYWORD_ONLY"]),
        (lambda data, level=0.9, *, seed=0: 0, ["level defaults to 0.9, not 0.95"]),
        (lambda data, level=0.95, *, seed: 0, ["seed defaults to <required>, not 0"]),
    ],
)
def test_the_check_of_signatures_allows_additions_only(later, breaks):
    released = surface.parameters(lambda data, level=0.95, *, seed=0: 0)
    assert surface.signature_breaks(released, surface.parameters(later)) == breaks


def test_the_check_of_names_fails_on_a_changed_package(monkeypatch):
    epifit = import_module("epifit")
    monkeypatch.setattr(epifit, "__all__", [name for name in epifit.__all__ if name != "cohort"])
    monkeypatch.setattr(epifit, "InputError", type("InputError", (epifit.EpifitError,), {}))
    monkeypatch.delattr(epifit.ResponseFunction, "save")
    monkeypatch.setattr(epifit.ResponseFunction, "names", lambda self: [])
    assert set(surface.member_breaks(RELEASED["packages"]["epifit"], epifit)) - DELIBERATE == {
        "cohort is not exported",
        "InputError: is no longer a ValueError",
        "ResponseFunction: save is gone",
        "ResponseFunction: names is now a method",
    }
    assert surface.member_breaks({"plot": []}, SimpleNamespace(plot=1)) == ["plot can no longer be called"]


def test_the_checks_of_keys_and_columns_fail_on_changes():
    keys = copy.deepcopy(RELEASED["study keys"])
    del keys["title"]
    keys["seed"]["default"] = "1"
    keys["model<time-series>.family"]["takes"].remove('"poisson"')
    keys["data.needed"] = {"default": surface.REQUIRED, "takes": ["str"]}
    keys["data.optional"] = {"default": "null", "takes": ["str"]}
    assert set(surface.key_breaks(RELEASED["study keys"], keys)) == {
        "title is gone",
        "seed defaults to 1, not 0",
        'model<time-series>.family no longer takes "poisson"',
        "data.needed is new and required",
    }
    released = {"a.csv": ["rr", "se"], "b.csv": []}
    assert surface.name_breaks(released, {"a.csv": ["rr", "new"]}) == ["b.csv is gone", "a.csv has lost se"]
