"""The figure and chapter of an assessment from an index."""
