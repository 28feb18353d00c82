"""A description of mortlab's public names and commands, and the ways in which one breaks an earlier one.

Run with a release installed, `python tests/compatibility/interface.py FILE` records that release's description.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import sys
import typing
from collections.abc import Mapping
from pathlib import Path

import typer

from mortlab.pipelines.cli.app import app

MODULES = (
    *("core", "data", "projector", "valuation", "psplines", "leecarter", "apc", "plots"),
    *("pipelines", "pipelines.cli"),
)
# The special methods that callers use, through len(), loops and brackets.
PROTOCOL = ("__len__", "__iter__", "__getitem__", "__contains__", "__call__")
REQUIRED = "required"
POSITIONAL = ("positional_only", "positional_or_keyword")
VARIADIC = ("var_positional", "var_keyword")


def describe():
    """Each public name, such as "data.read", and each command, such as "mortlab value", with what callers rely on."""
    found = {}
    for module_name in MODULES:
        module = importlib.import_module(f"mortlab.{module_name}")
        for name in module.__all__:
            found |= describe_object(f"{module_name}.{name}", getattr(module, name))
    return found | describe_commands(app)


def describe_object(name, value):
    if inspect.isclass(value):
        return _describe_class(name, value)
    if isinstance(value, Mapping):
        return {name: {"is": "mapping", "has": sorted(value)}}
    if callable(value):
        return {name: {"is": "function", "parameters": _parameters(value)}}
    return {name: {"is": "attribute"}}


def _describe_class(name, cls):
    ancestors = [base.__name__ for base in cls.__mro__[1:-1] if _is_public(base)]
    found = {name: {"is": "class", "has": ancestors}}
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    # A constructor that takes private fields in order is not for users.
    if fields and not any(field.startswith("_") for field in cls.__match_args__):
        found[name]["parameters"] = _parameters(cls)
    own = [member for base in cls.__mro__ if base.__module__ not in ("builtins", "typing") for member in vars(base)]
    for member in sorted({*fields, *own}):
        if member.startswith("_") and member not in PROTOCOL:
            continue
        value = getattr(cls, member, None)
        if member in fields or isinstance(value, property | functools.cached_property):
            found[f"{name}.{member}"] = {"is": "attribute"}
        else:
            found |= describe_object(f"{name}.{member}", value)
    return found


def _is_public(cls):
    if not cls.__module__.startswith("mortlab"):
        return cls.__module__ == "builtins"
    return any(cls.__name__ in importlib.import_module(f"mortlab.{name}").__all__ for name in MODULES)


def _parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name.lower(), "default": REQUIRED if p.default is p.empty else repr(p.default)}
        for p in inspect.signature(function).parameters.values()
    ]


def describe_commands(application):
    top = typer.main.get_command(application)
    commands = {"mortlab": top} | {f"mortlab {name}": command for name, command in top.commands.items()}
    return {name: {"is": "command", "parameters": _flags(command)} for name, command in commands.items()}


def _flags(command):
    """A command's arguments as positional parameters, and each spelling of each flag as a keyword."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    # From Python 3.14 a wrapper, such as Typer's, loses annotations that were assigned. It keeps the signature.
    hints = {name: p.annotation for name, p in inspect.signature(command.callback, eval_str=True).parameters.items()}
    # An argument's name is never typed, so its place stands for it.
    found = [_flag(f"argument {place}", "positional_only", p, hints) for place, p in enumerate(arguments, 1)]
    return found + [_flag(name, "keyword_only", p, hints) for p in options for name in (*p.opts, *p.secondary_opts)]


def _takes(hint):
    """What a user types for a parameter of this type, looking inside `Annotated`, lists and unions with None."""
    if inner := typing.get_args(hint):
        return _takes(inner[0])
    return {bool: "nothing", int: "int", float: "float"}.get(hint, "text")


def _flag(name, kind, parameter, hints):
    default = parameter.default.as_posix() if isinstance(parameter.default, Path) else parameter.default
    return {
        "name": name,
        "kind": kind,
        "default": REQUIRED if parameter.required else repr(default),
        "takes": _takes(hints[parameter.name]),
        "repeats": bool(parameter.multiple or parameter.nargs == -1),
    }


def breaks(released, current, may_be_none=()):
    """What could stop a program that was written against `released`. Compatible additions are not listed.

    `may_be_none` holds the (name, parameter) pairs whose default may have become None.
    """
    found = []
    for name, old in released.items():
        new = current.get(name)
        if new is None or new["is"] != old["is"]:
            found.append(f"{name} is no longer a public {old['is']}")
            continue
        found += [f"{name} has lost {item}" for item in old.get("has", []) if item not in new["has"]]
        if "parameters" in old:
            relaxed = {parameter for owner, parameter in may_be_none if owner == name}
            faults = _call_breaks(old["parameters"], new.get("parameters", []), relaxed)
            found += [f"{name}: {fault}" for fault in faults]
    return found


def _call_breaks(old, new, may_be_none):
    old_order, new_order = ([p["name"] for p in side if p["kind"] in POSITIONAL] for side in (old, new))
    # A parameter that is put before *args takes the first of them.
    takes_more = any(p["kind"] == "var_positional" for p in old)
    if (new_order if takes_more else new_order[: len(old_order)]) != old_order:
        yield f"the positional parameters were {old_order} and are {new_order}"
    for kind in VARIADIC:
        if any(p["kind"] == kind for p in old) and not any(p["kind"] == kind for p in new):
            yield f"the {kind} parameter has gone"

    before, after = ({p["name"]: p for p in side if p["kind"] not in VARIADIC} for side in (old, new))
    for name, parameter in after.items():
        if name not in before and parameter["default"] == REQUIRED:
            yield f"{name} is new and has no default"
    for name, parameter in before.items():
        if name in after:
            yield from (f"{name} {fault}" for fault in _parameter_breaks(parameter, after[name], name in may_be_none))
        else:
            yield f"{name} has gone"


def _parameter_breaks(old, new, may_be_none):
    if new["kind"] not in (old["kind"], "positional_or_keyword"):
        yield f"was {old['kind']} and is {new['kind']}"
    if old["default"] not in (REQUIRED, new["default"]) and not (may_be_none and new["default"] == "None"):
        yield f"had the default {old['default']} and has {new['default']}"
    widened = (old.get("takes"), new.get("takes")) in (("int", "float"), ("int", "text"), ("float", "text"))
    if old.get("takes") != new.get("takes") and not widened:
        yield f"took {old['takes']} and takes {new['takes']}"
    if old.get("repeats") and not new["repeats"]:
        yield "can no longer be repeated"


def _one_parameter_a_line(description):
    entries = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in description.items()]
    return "{\n" + ",\n".join(entries).replace('{"name"', '\n  {"name"').replace(" \n", "\n") + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(_one_parameter_a_line(describe()), encoding="utf-8")
