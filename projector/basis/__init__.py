"""The types of assumption, and how they are read from a run file."""
