"""The search algorithms that an island can run. `catalog.py` lists them by name."""
