"""Regenerates published results, and holds each against its source."""
