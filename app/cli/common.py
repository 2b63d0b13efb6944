"""What the commands share: options, the client, and plain errors."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from app.errors import ApiError, StartupError
from pickbest import Client, PickbestError

SessionName = Annotated[str, typer.Argument(metavar="SESSION", help="The session's name.")]
Project = Annotated[str, typer.Option("--project", "-p", envvar="PICKBEST_PROJECT", help="The project.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Whole = Annotated[bool, typer.Option("--all", help="Cut no table or list short.")]
Report = Annotated[Path | None, typer.Option(help="Write the report here, as one HTML file.")]


def client(project: str = "default", retry_seconds: float = 3) -> Client:
    return Client(project=project, retry_seconds=retry_seconds)


def print_json(document: Any) -> None:
    typer.echo(json.dumps(document, indent=2))


def check_writable(*files: Path | None) -> None:
    """Before a long run, not after it."""
    for file in filter(None, files):
        if file.is_dir() or not os.access(file if file.exists() else file.absolute().parent, os.W_OK):
            raise StartupError(f"Cannot write {file}. Name a file in a folder that exists.")


@contextmanager
def plain_errors() -> Iterator[None]:
    """A message and the exit status 1, in place of a traceback."""
    try:
        yield
    except ValidationError as error:
        prefix = "PICKBEST_" if error.title == "Settings" else ""
        for finding in error.errors():
            name = str(finding["loc"][0])
            typer.echo(f"{prefix + name.upper() if prefix else name}: {finding['msg']}", err=True)
        raise SystemExit(1) from None
    except (StartupError, ApiError, PickbestError, OSError) as error:
        typer.echo(error, err=True)
        raise SystemExit(1) from None
