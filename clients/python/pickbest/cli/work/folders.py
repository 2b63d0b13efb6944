"""A run's own folder, and the paths of a command that runs there."""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from pickbest import PickbestError
from pickbest.cli.work import windows
from pickbest.cli.work.templates import Template


def inside(folder: Path, result_file: str) -> Path:
    """Elsewhere, a run could read the file that another has written."""
    path = Path(os.path.normpath(folder / result_file))
    if folder not in path.parents:
        raise PickbestError(
            f"--result-file {result_file} is not in the run's own folder, so runs would share it."
            " Give its name within that folder."
        )
    return path


class Folder:
    def __init__(self, templates: Sequence[Template]) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="pickbest-run-")).absolute()
        self._templates = templates
        self._written: dict[Path, tuple[int, int]] = {}
        self._borrowed: dict[Path, tuple[int, int] | None] = {}

    def write_templates(self, fill_in: Callable[[Template], str]) -> None:
        for template in self._templates:
            template.write(self.path, fill_in(template))
            copy = self.path / template.path.name
            os.utime(copy, (written := copy.stat().st_mtime - 2, written))  # So that any later write shows.
            self._written[copy] = (copy.stat().st_mtime_ns, copy.stat().st_size)

    def relocate(self, command: Sequence[str], result: Path | None) -> list[str]:
        """The command as it must read within the folder: the files that it names where it was typed are still found."""
        program, *arguments = command
        if windows.HERE:
            found = windows.find(program) or program
            program = self._copy_of(found) or found
        elif os.sep in program and (moved := self._copy_of(program)):
            program = moved
        elif known := shutil.which(program) or (os.sep in program and Path(program).exists() and program):
            program = str(Path(known).absolute())
        return [program, *(self._argument(argument, result) for argument in arguments)]

    def _argument(self, argument: str, result: Path | None) -> str:
        option, mark, value = argument.partition("=")
        if mark and not _is_file(argument):
            return option + mark + self._file(value, result)
        return self._file(argument, result)

    def _file(self, name: str, result: Path | None) -> str:
        if Path(os.path.normpath(self.path / name)) in (result, *self._written) or not _is_file(name):
            return name
        if copy := self._copy_of(name):
            return copy
        if Path(name).is_absolute() or not {".", "/", os.sep} & set(name):  # A plain word is hardly a file's name.
            return name
        path = Path(name).absolute()
        self._borrowed[path] = _stamp(path)
        return str(path)

    def _copy_of(self, name: str) -> str | None:
        same = (t for t in self._templates if _is_file(name) and _is_file(t.path) and t.path.samefile(name))
        return next((str(self.path / template.path.name) for template in same), None)

    def refuse_shared_writes(self) -> None:
        for path, stamp in self._borrowed.items():
            if _stamp(path) != stamp:
                raise PickbestError(
                    f"{path} changed during a run, and all runs share it."
                    f" If the program writes it, name it as {{dir}}/{path.name} in the command."
                )

    def require_written(self, result: Path) -> None:
        if not result.is_file() or _stamp(result) == self._written.get(result):
            others = sorted(path.name for path in self.path.iterdir() if path not in self._written)
            wrote = f" It wrote {', '.join(others[:10])}." if others else ""
            raise ValueError(f"the program did not write {result.relative_to(self.path)}.{wrote}")

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        if windows.HERE and self.path.exists():  # It removes no file that is read-only, as a template's copy may be.
            with suppress(OSError):
                for path in self.path.rglob("*"):
                    if path.resolve().is_relative_to(self.path.resolve()):  # Not what a link leads to.
                        path.chmod(stat.S_IRWXU)
            shutil.rmtree(self.path, ignore_errors=True)


def _is_file(name: str | Path) -> bool:
    return os.path.isfile(name)  # noqa: PTH113  Path.is_file raises on a long argument.


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if _is_file(path) else None
