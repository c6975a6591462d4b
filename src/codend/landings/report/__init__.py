"""The figures and chapter of landings."""
