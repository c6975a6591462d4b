"""Growth, maturity, natural mortality and the productivity that they imply."""
