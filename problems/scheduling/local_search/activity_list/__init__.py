"""Simulated annealing of an activity list, which serves every rule and objective of the model."""
