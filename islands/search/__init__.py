"""The island model: `solve` and `resume`, the islands, the archive, and the epoch loop."""
