"""One calibration of many species, which borrow from each other."""
