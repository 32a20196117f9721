"""The local search for schedules: dispatching rules, tabu search, annealing and path relinking."""
