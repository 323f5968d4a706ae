"""Transformations of a problem into a smaller or an easier one."""
