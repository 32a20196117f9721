"""Self-contained HTML pages that work offline, and the report of a run."""
