"""A user's request, parsed and checked: the problem, budget, settings, limits and weights."""
