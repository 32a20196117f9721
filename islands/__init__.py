"""Trade-off plans for flexible manufacturing systems."""
