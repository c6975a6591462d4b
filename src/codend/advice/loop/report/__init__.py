"""The figures and the chapter of a closed loop."""
