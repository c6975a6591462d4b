"""The figures, chapter and methods of a catch-at-age model."""
