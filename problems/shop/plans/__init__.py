"""Reading a plan: its table, and that table's names in a shop."""
