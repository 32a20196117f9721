"""The searches on the disjunctive graph: tabu search, and two kinds of simulated annealing."""
