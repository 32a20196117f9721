"""Islands, the archive, and the loop that takes them through the epochs."""
