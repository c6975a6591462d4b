"""The orders in which a document can hold its results."""
