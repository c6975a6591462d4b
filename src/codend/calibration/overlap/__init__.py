"""Unpaired tows of two gears in the same strata and years."""
