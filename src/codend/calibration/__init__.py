"""Paired tows, and conversions between gears."""
