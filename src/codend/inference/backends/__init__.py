"""The two ways to run a compiled graph."""
