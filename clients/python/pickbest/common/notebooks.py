"""Output in a notebook that can be changed or taken back later. It needs no widgets."""

import secrets
import sys
from typing import Any


def _kernel_shell() -> Any:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return shell if hasattr(shell, "kernel") else None


def in_notebook() -> bool:
    return _kernel_shell() is not None


def show(text: str, html: str, place: str | None = None) -> str:
    """Add it to the cell's output, or put it in the `place` that an earlier call has returned."""
    forms = {"text/plain": text, "text/html": f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'}
    own = place or secrets.token_hex(8)
    _kernel_shell().display_pub.publish(forms, {}, transient={"display_id": own}, update=place is not None)
    return own


def take_back(place: str | None) -> None:
    if place and in_notebook():
        show("", "", place)
