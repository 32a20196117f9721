"""Multi-objective comparison: dominance, sets of non-dominated plans, and scalarisation."""
