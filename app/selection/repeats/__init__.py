"""Outputs that repeat as independent runs could not."""
