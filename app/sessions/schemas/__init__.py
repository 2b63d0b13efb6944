"""The documents that sessions take and give."""
