"""The run folder: its files, how a search writes them, and the `Run` that reads them back."""
