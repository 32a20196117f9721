"""From raw tables to a checked `Shop`."""
