"""Figures and chapters."""
