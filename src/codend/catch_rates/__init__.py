"""Catchability models and catch per unit of effort."""
