"""The shop: its tables, and how they are read, checked and written.

A file is parsed into raw tables by `formats/`, from which `checks/` builds a `Shop`. `schema/`
declares the tables, and `reader.py` and `writer.py` are the entry points.
"""
