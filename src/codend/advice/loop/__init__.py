"""Testing management procedures in a closed loop."""
