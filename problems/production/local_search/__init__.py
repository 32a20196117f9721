"""Production's local search: a Lagrangian heuristic, followed by swaps and tabu search."""
