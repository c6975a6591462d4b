"""Diagnostics and refits, for any stock model."""
