"""Writing tables to files, for shops and for plans."""
