"""Exact solving on CP-SAT. Each kind's model is the `FORMULATION` of its own `exact` module."""
