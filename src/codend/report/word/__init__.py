"""Writing for Word, in the conventions of the Canadian Science Advisory Secretariat."""
