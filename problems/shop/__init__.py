"""The shop tables: their readers, checks and writers."""
