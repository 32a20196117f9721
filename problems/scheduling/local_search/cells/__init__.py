"""Simulated annealing of a cell's genome on the serial scheme, which supports every rule."""
