"""Reading an analysis file and running its steps."""
