"""From a front to a decision: picking a plan, and comparing runs."""
