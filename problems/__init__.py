"""Shops, and the four questions that can be asked of one."""
