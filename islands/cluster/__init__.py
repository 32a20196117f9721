"""Sends a command to a Ray cluster as a job, and brings its results home."""
