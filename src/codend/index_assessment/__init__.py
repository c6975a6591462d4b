"""Status and advice from an index, with no model of the population."""
