"""`pickbest work`: any program as a worker."""

from app.cli.work.command import commands

__all__ = ["commands"]
