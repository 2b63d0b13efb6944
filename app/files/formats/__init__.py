"""From bytes to rows of cells: a reader per format, and one registry."""
