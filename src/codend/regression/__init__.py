"""Formulas, terms and families, for every regression to share."""
