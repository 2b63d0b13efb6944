"""Turns the ways past a refusal into whole commands, ready to paste."""

import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer

import pickbest
from app.errors import ApiError


def command(context: typer.Context, changes: Mapping[str, Any]) -> str:
    """The command that is running, with more options. A list adds to the list that was given."""
    arguments, options = ["pickbest", context.info_name or ""], []
    for parameter in context.command.params:
        name = parameter.name or ""
        given, new = context.params.get(name), changes.get(name)
        values = list(given) if isinstance(given, list | tuple) else [given]
        if parameter.param_type_name == "argument":
            arguments += [f"./{value}" if name == "files" and str(value)[0] == "-" else str(value) for value in values]
            continue
        values = [] if given is None or given is False or (given == parameter.default and name != "goal") else values
        values = list(dict.fromkeys([*values, *new])) if isinstance(new, list) else values if new is None else [new]
        flag = max(parameter.opts, key=len)
        for value in values:
            text = f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)
            options += [flag] if value is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(arguments + options)


def lines(context: typer.Context, ways: Sequence[tuple[str, Mapping[str, Any]]]) -> list[str]:
    shown = []
    for when, options in ways:
        if (text := command(context, options)).isprintable():  # A terminal would act on a control character.
            shown += ["".join(c if c.isprintable() else " " for c in when) + ":", f"  {text}"]
    return shown


@contextmanager
def offering_commands(context: typer.Context) -> Iterator[None]:
    try:
        yield
    except (ApiError, pickbest.ApiError) as refusal:
        typer.echo("\n".join([refusal.detail, *lines(context, refusal.ways)]), err=True)
        raise SystemExit(1) from None
