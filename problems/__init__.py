"""Shops, and the questions that can be asked of one."""
