"""From one valuation date to the next."""
