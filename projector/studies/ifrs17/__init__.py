"""IFRS 17: capital, the risk adjustment, and the liability at transition."""
