"""Questions answered by projecting several times."""
