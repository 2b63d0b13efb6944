"""The `pickbest` command. Subcommands import the server's libraries late, so that the others start quickly."""

import typer

from app.cli import accounts, files, lab, operations, server, sessions, work
from app.cli.common import plain_errors
from app.cli.help import PlainHelp

commands = typer.Typer(
    cls=PlainHelp,
    help="Ranking and selection as a service. The server is PICKBEST_URL, and your token PICKBEST_TOKEN.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for group in (server, operations, sessions, work, files):
    commands.add_typer(group.commands)
commands.add_typer(lab.commands, name="lab", rich_help_panel="Lab")
commands.add_typer(accounts.commands, name="admin", rich_help_panel="Server")


def cli() -> None:
    with plain_errors():
        commands()
