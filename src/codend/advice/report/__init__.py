"""The words, tables and figures of the advice."""
