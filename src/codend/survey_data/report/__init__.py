"""The figures and chapter of a survey of many species."""
