"""A stock's catches and indices, as every stock model reads them."""
