"""The Ray engine: it starts or joins a Ray, and hosts islands and the archive in actors."""
