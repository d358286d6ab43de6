"""Protection with riders: the usual Korean policy."""
