"""Submits a command to a Ray cluster through the Jobs API, and fetches its results."""
