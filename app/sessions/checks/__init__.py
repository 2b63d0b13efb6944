"""Tests of whether the data bear the guarantee out."""
