"""The `pickbest` command."""
