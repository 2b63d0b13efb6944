"""Where the console script and `python -m pickbest` begin, in the full install and in the client's alone."""

import importlib
import os
import sys

from pickbest.service_path import HOW_TO_INSTALL, put_service_first, service_home


def main() -> None:
    _leave_ascii()
    name = next((argument for argument in sys.argv[1:] if not argument.startswith("-")), None)
    # The programs that `work` runs must get the user's own PYTHONPATH, and it needs nothing of the server.
    if name != "work" and service_home():
        put_service_first()
        importlib.import_module("app.cli.main").cli()
    elif name in ("work", None):
        from pickbest.cli.main import cli

        cli()
    else:
        sys.exit(f"Only the client is installed here, whose one command is `work`: for any other, {HOW_TO_INSTALL}.")


def _leave_ascii() -> None:
    """Under a strict C locale Python can take no other character in an argument or a path, so start again in UTF-8."""
    if sys.platform != "win32" and sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
