"""Filters made of another filter. Each forwards what its method declares."""
