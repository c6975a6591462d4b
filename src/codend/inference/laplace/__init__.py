"""The Laplace approximation of any graph, from its gradient alone."""
