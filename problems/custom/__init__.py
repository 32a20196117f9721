"""Users' own code: a problem of their own, or extra objectives and constraints on a shop."""
