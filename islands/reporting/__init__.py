"""Reports of runs and of campaigns: one HTML file each, which needs no network."""
