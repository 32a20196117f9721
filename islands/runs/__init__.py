"""A run as it is read from its folder, and what there is to say about it."""
