"""The role of each column, and from that the systems and the value."""
