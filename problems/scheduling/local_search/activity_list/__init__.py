"""Simulated annealing of the activity list, which supports every rule and objective."""
