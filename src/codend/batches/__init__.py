"""One model fitted to each group of a table, such as each species of a survey."""
