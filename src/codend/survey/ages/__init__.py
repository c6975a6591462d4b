"""Numbers at age, from numbers at length and a modelled age-length key."""
