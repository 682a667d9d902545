"""Today's public surface, in the terms of a release's record, and the ways in which it breaks that record."""

import dataclasses
import inspect
import json
import runpy
import tempfile
import types
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

import pandas as pd
import pytest
import typer
from pydantic import BaseModel

import epifit
import studies

REQUIRED = "<required>"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(function):
    """Each parameter as "name KIND default"."""
    described = []
    for each in inspect.signature(function).parameters.values():
        if each.name != "self":
            default = REQUIRED if each.default is each.empty else repr(each.default)
            described.append(f"{each.name} {each.kind.name} {default}")
    return described


def signature_breaks(released, current):
    """The ways in which a call that was valid could now fail, or mean something else."""
    before, now = (
        {name: rest for name, *rest in (p.split(" ", 2) for p in each)} for each in (released, current)
    )
    breaks = []
    for position, (name, (kind, default)) in enumerate(before.items()):
        if name not in now:
            breaks.append(f"{name} is gone")
            continue
        new_kind, new_default = now[name]
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind.startswith("VAR")):
            breaks.append(f"{name} is now {new_kind}")
        elif kind in POSITIONAL and list(now).index(name) != position:
            breaks.append(f"{name} has moved")
        if default not in (REQUIRED, new_default):
            breaks.append(f"{name} defaults to {new_default}, not {default}")
    for name, (kind, default) in now.items():
        if name not in before and default == REQUIRED and not kind.startswith("VAR"):
            breaks.append(f"{name} is new and required")
    return breaks


def member_breaks(released, owner):
    """`released` has, by name, "attribute", a function's parameters, or the members of a class or module."""
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    breaks = []
    for name, record in released.items():
        if name == "(bases)":
            bases = [base.__name__ for base in owner.__mro__]
            breaks += [f"is no longer a {base}" for base in record if base not in bases]
        elif name == "(call)":
            breaks += signature_breaks(record, parameters(owner))
        elif inspect.ismodule(owner) and name not in owner.__all__:
            breaks.append(f"{name} is not exported")
        elif name not in fields and name not in dir(owner):
            breaks.append(f"{name} is gone")
        elif record == "attribute":
            if name not in fields and inspect.isfunction(inspect.getattr_static(owner, name)):
                breaks.append(f"{name} is now a method")
        elif isinstance(record, dict):
            breaks += [f"{name}: {each}" for each in member_breaks(record, getattr(owner, name))]
        elif not callable(getattr(owner, name, None)):
            breaks.append(f"{name} can no longer be called")
        else:
            breaks += [
                f"{name}: {each}" for each in signature_breaks(record, parameters(getattr(owner, name)))
            ]
    return breaks


def key_breaks(released, current):
    """Study keys and flags: by name, a `default` and the forms and choices that it `takes`."""
    breaks = []
    for key, before in released.items():
        if key not in current:
            breaks.append(f"{key} is gone")
            continue
        now = current[key]
        if before["default"] not in (REQUIRED, now["default"]):
            breaks.append(f"{key} defaults to {now['default']}, not {before['default']}")
        for form in before["takes"]:
            any_text = form.split('"')[0] + "str"
            if form not in now["takes"] and any_text not in now["takes"]:
                breaks.append(f"{key} no longer takes {form}")
    old_tables = {key.rpartition(".")[0] for key in released}
    for key, now in current.items():
        if key not in released and now["default"] == REQUIRED and key.rpartition(".")[0] in old_tables:
            breaks.append(f"{key} is new and required")
    return breaks


def name_breaks(released, current):
    """Files or tables, each with its columns or keys."""
    breaks = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        breaks += [f"{name} has lost {column}" for column in released[name] if column not in current[name]]
    return breaks


@cache
def study_keys():
    """Every key of a study file, as in "model<sirs>.draws"."""
    return dict(_keys(_study_schema(), ""))


def _study_schema():
    """The schema's module is private, so it is found as the class that a study file is checked against."""
    checked = []
    validate = BaseModel.model_validate.__func__

    def note(schema, *arguments, **options):
        checked.append(schema)
        return validate(schema, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        patch.setattr(BaseModel, "model_validate", classmethod(note))
        (Path(folder) / "empty.toml").write_text("seed = 0")
        with suppress(epifit.InputError):
            studies.run_study(Path(folder) / "empty.toml", out=Path(folder) / "out")
    return checked[0]


def _keys(schema, table):
    for name, field in schema.model_fields.items():
        key = f"{table}.{field.alias or name}".lstrip(".")
        forms = list(_forms(field.annotation))
        default = REQUIRED if field.is_required() else field.get_default(call_default_factory=True)
        takes = {within + (form if isinstance(form, str) else "table") for within, form in forms}
        yield (
            key,
            {
                "default": "table" if isinstance(default, BaseModel) else _text(default),
                "takes": sorted(takes),
            },
        )
        for _, form in forms:
            if not isinstance(form, str):
                design = get_args(form.model_fields["design"].annotation)[0] if key == "model" else None
                yield from _keys(form, f"{key}<{design}>" if design else key)


def _forms(annotation, within=""):
    """Each type, choice or table that a key takes, with the lists and named sets that hold it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from ((within, json.dumps(choice)) for choice in arguments)
    elif origin is Annotated:
        yield from _forms(arguments[0], within)
    elif origin in (Union, types.UnionType):
        for each in arguments:
            yield from _forms(each, within)
    elif origin is dict:
        yield from _forms(arguments[1], f"{within}named ")
    elif origin is not None:
        for each in arguments:
            yield from _forms(each, f"{within}list of ")
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield within, annotation
    elif annotation not in (type(None), Ellipsis):
        yield within, annotation.__name__


def _text(default):
    return default if default == REQUIRED else json.dumps(default, default=str)


def flags():
    """Every command, as "run", and its arguments and flags, as "run.1" and "run.--out"."""
    apps = []
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), suppress(SystemExit):
        patch.setattr(typer.Typer, "__call__", lambda app, *arguments, **options: apps.append(app))
        patch.setattr("signal.signal", lambda *arguments: None)
        runpy.run_module("studies", run_name="__main__")
    return dict(_flags(typer.main.get_command(apps[0]), "epifit"))


def _flags(command, name):
    yield name, {"default": "null", "takes": []}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        described = {
            "default": _text(REQUIRED if each.required else each.default),
            "takes": [f"{each.nargs} values", *(["repeats"] if each.multiple else [])],
        }
        spellings = [arguments.index(each) + 1] if each in arguments else each.opts + each.secondary_opts
        yield from ((f"{name}.{spelling}", described) for spelling in spellings)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _flags(subcommand, f"{name} {word}")


def result_files(out):
    """Each file of a run, with its columns or its dotted keys."""
    files = {}
    for path in sorted(out.rglob("*.*")):
        names = []
        if path.suffix == ".csv":
            names = list(pd.read_csv(path, nrows=0))
        elif path.suffix == ".json":
            names = list(dict.fromkeys(_json_keys(json.loads(path.read_text(encoding="utf-8")))))
        files[path.relative_to(out).as_posix()] = names
    return files


def _json_keys(content, within=""):
    if isinstance(content, list):
        for each in content:
            yield from _json_keys(each, within)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield within + key
            yield from _json_keys(value, f"{within}{key}.")


def columns(samples, path):
    """The names in a table such as "cohort.effects()" or "grid_impact.table(region)", with its index's."""
    table = samples
    for step in path.split("."):
        name, call, argument = step.removesuffix(")").partition("(")
        table = getattr(table, name)
        if call:
            table = table(argument) if argument else table()
    if isinstance(table, pd.Series):
        return list(table.index)
    return [f"index {name}" for name in table.index.names if name] + list(table.columns)
