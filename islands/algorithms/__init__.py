"""The algorithms that an island can run."""
