"""Loading's local search: greedy construction and simulated annealing."""
