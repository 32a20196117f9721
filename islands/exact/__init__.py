"""Exact solving as users ask for it: one objective or a weighted sum, with a bound or a proof."""
