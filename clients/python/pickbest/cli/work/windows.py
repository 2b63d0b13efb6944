"""How Windows finds a program, and how text gets past cmd.exe, through which it runs every batch file."""

import ntpath
import os
import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pickbest import PickbestError

HERE = sys.platform == "win32"
"""Whether this is Windows. The functions below work anywhere."""

_BATCH = (".bat", ".cmd")
_RUNNABLE = (".com", ".exe", *_BATCH)
_LONGEST_LINE = 8191
_PLAIN = re.compile(r"[A-Za-z0-9#$*+./:?@_\\-]+")
_LINE_ENDING = re.compile(r"[\r\n\0\x1a]")
_SYNTAX = re.compile(r'[&|<>^%!"\r\n\x1a]')
_NOTHING = "%cd:~,%"
"""No characters of a variable that always exists. After a `%`, it keeps cmd.exe from seeing a variable's name there."""


def _file_name(program: str) -> str:
    """Windows ignores case, and dots and spaces at the end."""
    return ntpath.basename(ntpath.normpath(program)).rstrip(". ").lower()


def is_batch(program: str) -> bool:
    return _file_name(program).endswith(_BATCH)


def is_cmd(program: str) -> bool:
    return _file_name(program) in ("cmd", "cmd.exe")


def find(program: str) -> str | None:
    """Its full path, as a prompt finds it: here and then on PATH, with the endings of PATHEXT that can be started."""
    name = program.rstrip(". ")
    endings = [ending for ending in os.environ.get("PATHEXT", "").lower().split(";") if ending in _RUNNABLE]
    names = [name] if name.lower().endswith(_RUNNABLE) else [name + ending for ending in endings or _RUNNABLE]
    folders = ["."] if ntpath.dirname(name) else [".", *os.get_exec_path()]
    paths = (Path(folder.strip('"'), each) for folder in folders for each in names)
    return next((str(path.absolute()) for path in paths if os.path.isfile(path)), None)  # noqa: PTH113  Never raises.


def command_line(command: Sequence[str]) -> list[str] | str:
    """What to give `Popen`. Windows is never left to start a batch file itself, since it would escape nothing."""
    program, *arguments = command
    if '"' in program or ":" in _file_name(program):
        raise PickbestError(f"Cannot run {program}: a program's name cannot have a quotation mark or a colon.")
    found = find(program)
    if not is_batch(found or program):
        return [found or program, *arguments]
    if found is None:
        raise PickbestError(f"Cannot run {program}: No such file or directory.")
    for argument in arguments:
        if ending := _LINE_ENDING.search(argument):
            raise PickbestError(
                f"Cannot run {program}: a batch file cannot be given the {ending[0]!r} in {argument[:200]!r}."
                " Pass that text in a file, with --template."
            )
    cmd = ntpath.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    words = " ".join([_quoted(found), *map(_argument, arguments)])
    # No AutoRun commands, the extensions that _NOTHING needs, no `!name!`, and only the outer quotes taken off.
    line = f'"{cmd}" /d /e:on /v:off /s /c "{words}"'
    if len(line.encode("utf-16-le", "surrogatepass")) > 2 * _LONGEST_LINE:
        raise PickbestError(
            f"Cannot run {program}: a batch file's command can have only {_LONGEST_LINE:,} characters."
            " Pass long text in a file, with --template."
        )
    return line


def _argument(text: str) -> str:
    return text if _PLAIN.fullmatch(text) and not text.endswith("\\") else _quoted(text)


def _quoted(text: str) -> str:
    """A quotation mark is doubled, so that no other character ever lies outside the quotes.

    So are the backslashes before one, for the program to which the batch file passes the argument on.
    """
    text = re.sub(r'\\+(?="|\Z)', lambda backslashes: 2 * backslashes[0], text)
    return '"' + text.replace('"', '""').replace("%", "%" + _NOTHING) + '"'


def refuse_new_syntax(written: str, filled: str, place: str) -> None:
    """For text that cmd.exe reads as code, where no one way of escaping is right in every position."""
    if added := Counter(_SYNTAX.findall(filled)) - Counter(_SYNTAX.findall(written)):
        raise PickbestError(
            f"A placeholder would put {next(iter(added))!r} into {place}, where cmd.exe may take it for a command."
            " Name a batch file as the program, and give it that placeholder as an argument."
        )
