"""Indices with their uncertainty, and the extension of one by another."""
