"""What a cell or a heading says, for every reader."""
