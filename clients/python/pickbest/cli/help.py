"""Makes `--help` say what to type after an option, where Typer would name a Python type."""

from collections.abc import Callable
from typing import Any

from typer.core import TyperGroup

_WORDS = {"bool": "", "str": "TEXT", "int": "INTEGER", "float": "NUMBER", "path": "FILE", "file": "FILE"}


class PlainHelp(TyperGroup):
    """As the class of the top group, it covers every command below."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _reword(self, ctx)
        return super().parse_args(ctx, args)


def _reword(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if hasattr(parameter, "display_type"):  # Older releases of Typer have plain words of their own.
            parameter.display_type = _in_words(parameter.display_type)
    for below in getattr(command, "commands", {}).values():
        _reword(below, context)


def _in_words(display_type: Callable[[Any], str]) -> Callable[[Any], str]:
    def reworded(ctx: Any) -> str:
        kind = display_type(ctx).strip("<>").removeprefix("list[").removesuffix("]").removesuffix(" range")
        return _WORDS.get(kind.lower(), kind)

    return reworded
