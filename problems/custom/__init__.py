"""Users' code: a custom problem, or extra objectives and constraints on a shop."""
