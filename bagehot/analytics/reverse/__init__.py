"""Reverse stress tests: the least shock that does a given harm, and the banks whose failure does most."""
