"""From a front to a decision: `pick`, `compare`, `export` and `evaluate`."""
