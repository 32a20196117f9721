"""The searches for schedules. `search.py` lists them, and gives each shop one that supports it."""
