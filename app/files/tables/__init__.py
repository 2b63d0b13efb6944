"""From rows of cells to replications: the header, the role of each column, and the layouts."""
