"""The stepping rule, written out as Python source for one product's events."""
