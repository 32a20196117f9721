"""Pages that are one HTML file and need no network, and the report of a run."""
