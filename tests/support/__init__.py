"""Books, products and builders that several test files use."""
