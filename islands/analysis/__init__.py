"""From a front to a decision: picking, comparing, exporting and evaluating."""
