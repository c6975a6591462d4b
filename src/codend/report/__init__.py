"""Languages, number formats and figure style. Nothing here knows a model."""
