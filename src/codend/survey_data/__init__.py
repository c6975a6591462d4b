"""An agency's files of sets, catches, lengths and ages, for many species."""
