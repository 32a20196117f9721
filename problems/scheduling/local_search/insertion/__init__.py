"""The search for the makespan of a shop with vehicles, or with a choice of single workers."""
