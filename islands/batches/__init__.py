"""Loading in successive batches, each of which is a run of its own."""
