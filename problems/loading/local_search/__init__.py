"""Loading's local search: simulated annealing of sixteen replicas at once."""
