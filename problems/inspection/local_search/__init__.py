"""Inspection's local search: production's, with inspections placed by dynamic programming."""
