"""Diagnostics, refits and comparisons."""
