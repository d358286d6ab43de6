"""From a product's own methods to machine code."""
