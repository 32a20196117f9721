"""Genetic operators: the common ones, and a file for those of each published algorithm."""
