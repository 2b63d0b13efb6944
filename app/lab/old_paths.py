"""Keeps the released import paths working: `app.lab.problems` is the very module `app.lab.testbed.problems`."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_GROUPS = {
    "risk": ("acceptance", "losses", "overall"),
    "running": ("cells", "pools", "runner", "tally", "workers"),
    "testbed": ("family", "instances", "problems", "truth", "voting"),
}
MOVED = {f"app.lab.{name}": f"app.lab.{group}.{name}" for group, names in _GROUPS.items() for name in names}


class OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
