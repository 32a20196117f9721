"""The Ray engine: finding or starting a Ray, and placing islands in its actors."""
