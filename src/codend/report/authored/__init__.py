"""The scientist's own text: its Markdown, live values and references."""
