"""The `pickbest` command. Subcommands import the server's libraries late, so that the others start quickly."""

import gc
import sys
from typing import TYPE_CHECKING

import typer

from pickbest.common.escaping import escape_output

if TYPE_CHECKING:
    commands: typer.Typer


def _all_commands() -> typer.Typer:
    from app.cli import accounts, files, lab, operations, server, sessions
    from pickbest.cli import work
    from pickbest.cli.common import top_group

    top = top_group()
    for group in (server, operations, sessions, work, files):
        top.add_typer(group.commands)
    top.add_typer(lab.commands, name="lab", rich_help_panel="Lab")
    top.add_typer(accounts.commands, name="admin", rich_help_panel="Server")
    return top


def _file_commands() -> typer.Typer:
    from app.cli import files
    from pickbest.cli.common import top_group

    top = top_group()
    top.add_typer(files.commands)
    return top


def __getattr__(name: str) -> typer.Typer:
    """`commands` holds them all, and is made when it is first used."""
    if name != "commands":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, _all_commands())


def cli() -> None:
    if analyzing := sys.argv[1:2] == ["analyze"]:
        gc.disable()  # It ends soon and makes few cycles. Looking for them among its libraries takes a fifth of that.
    from app.cli.common import plain_errors

    escape_output()
    try:
        with plain_errors():
            (_file_commands() if analyzing else _all_commands())()
    finally:
        if analyzing:
            gc.freeze()  # Python would look once more as it ends.
            gc.enable()
