"""A savings account with life cover."""
