"""Spatio-temporal models of survey catches."""
