"""Commercial landings: their tables, maps and lengths, with small cells withheld."""
