"""Compiled loops and linear algebra, on arrays alone."""
