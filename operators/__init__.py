"""Compiled operations on arrays of plans. Nothing here knows of shops or Ray."""
