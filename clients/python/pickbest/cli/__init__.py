"""The start of the `pickbest` command, and the part of it that needs no server. `app.cli` adds the other commands."""
