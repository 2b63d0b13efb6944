"""The test problems, whose true means are known."""
