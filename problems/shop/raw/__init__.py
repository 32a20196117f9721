"""A table and its cells as a user gave them, before any check."""
