"""Checks raw tables and builds a `Shop`. `build.py` is the entry point."""
