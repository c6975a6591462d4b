"""Calibrations of catch weight, for taxa that are not measured."""
