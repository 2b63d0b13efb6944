"""`pickbest work`: any program as a worker."""

from pickbest.cli.work.command import commands

__all__ = ["commands"]
