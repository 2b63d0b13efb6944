"""The `pickbest` command. Subcommands import what they need late, so that `pickbest token` starts quickly."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from pydantic import ValidationError

from app.errors import StartupError
from app.settings import Settings

KEEP_ALIVE_SECONDS = 3600
"""A simulator's connection lies idle for a whole replication, and many HTTP clients do not retry a POST."""

cli = typer.Typer(
    help="Ranking and selection as a service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        for finding in error.errors():
            typer.echo(f"PICKBEST_{str(finding['loc'][0]).upper()}: {finding['msg']}", err=True)
        raise typer.Exit(1) from None
    except (StartupError, OSError) as error:
        typer.echo(error, err=True)
        raise typer.Exit(1) from None


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes.")] = 1,
    access_log: Annotated[bool, typer.Option(help="Log every request.")] = False,
) -> None:
    """Migrate the database, then serve."""
    import uvicorn

    from app.database import Database
    from app.startup import prepare

    with _plain_errors():
        settings = Settings()
        database = Database(settings)
        first = prepare(settings, database)
        database.engine.dispose()
    typer.echo(_welcome(settings, host, port, first))
    # h11, because httptools drops the body of a request that offers `Upgrade: h2c`, as Java's client does.
    uvicorn.run(
        "app.main:app",
        host=host,
        port=port,
        workers=workers,
        http="h11",
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        access_log=access_log,
    )


def _welcome(settings: Settings, host: str, port: int, first: bool) -> str:
    import shlex
    import sys

    name = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    url = f"http://{name}:{port}"
    lines = [f"pickbest is starting on {url}; the API is described at {url}/docs"]
    if first:
        where = "PICKBEST_ADMIN_TOKEN" if settings.admin_token else str(settings.token_file)
        lines.append(f"Created the user admin and the project default. The admin token is in {where}")
    lines.append(
        f'A first call: curl -H "Authorization: Bearer $({shlex.quote(sys.argv[0])} token)" {url}/v1/procedures'
    )
    return "\n".join(lines)


@cli.command()
def token() -> None:
    """Print the local admin token."""
    from app.accounts.first_start import local_token

    with _plain_errors():
        settings = Settings()
        if not (found := local_token(settings)):
            raise StartupError(
                f"There is no token in {settings.token_file}. Run `pickbest serve` once, or set PICKBEST_DATA_DIR or"
                " PICKBEST_ADMIN_TOKEN as the server has it."
            )
    typer.echo(found)
