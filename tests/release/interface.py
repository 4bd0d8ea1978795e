"""What a program can rely on, apart from numbers: names, arguments, flags and JSON keys."""

import argparse
import inspect
import io
import json
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from unittest import mock

from skng.cli import main

REQUIRED = "required"


def signature(function):
    """The name, kind and default of each parameter."""
    return [
        [name, each.kind.name, REQUIRED if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def public_names(modules):
    """For each import path, the signature, and for a class its members and public bases."""
    found = {}
    for module in map(import_module, ["skng", *(f"skng.{name}" for name in modules.split())]):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = describe(getattr(module, name))
    return found


def describe(thing):
    if not inspect.isclass(thing):
        return {"signature": signature(thing)}
    bases = [
        base.__name__
        for base in thing.__mro__[1:]
        if issubclass(thing, Warning) or base.__name__ in ("BaseEstimator", "Signal")
    ]
    if issubclass(thing, Warning):
        return {"bases": bases}
    members = {}
    for name in dir(thing):
        owner = next((base for base in thing.__mro__ if name in vars(base)), object)
        if not name.startswith("_") and owner.__module__.startswith("skng"):
            member = getattr(thing, name)
            is_ours = inspect.isroutine(member) and member.__module__.startswith("skng")
            members[name] = signature(member) if is_ours else None
    return {"signature": signature(thing), "bases": bases, "members": members}


def flags():
    """For each command, what each flag takes, read from the parser that `main` builds."""
    parsers = []

    def capture(parser, *args, **kwargs):
        parsers.append(parser)
        raise SystemExit

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", capture),
        suppress(SystemExit),
    ):
        main(["demo"])
    commands = next(each.choices for each in parsers[0]._actions if each.dest == "command")
    return {
        command: {
            flag: {"nargs": action.nargs, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings
        }
        for command, parser in {"skng": parsers[0], **commands}.items()
    }


def run(*arguments):
    """The command's JSON."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        status = main([*map(str, arguments), "--json"])
    assert status == 0, errors.getvalue()
    return json.loads(out.getvalue())


def json_keys(value, path=""):
    """The path to every key, with ``[]`` for the items of a list."""
    keys = set()
    if isinstance(value, dict):
        for key, inner in value.items():
            keys |= {f"{path}.{key}"} | json_keys(inner, f"{path}.{key}")
    if isinstance(value, list):
        for inner in value:
            keys |= json_keys(inner, f"{path}[]")
    return keys
