"""Reading and checking a stock's data, options and priors."""
