"""Reads plans back from the tables that users have exported, edited or written."""
