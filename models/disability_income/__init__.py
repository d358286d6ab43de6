"""Disability income, with recovery."""
