"""Estimates of the debts that are not known, from what the known ones leave of each bank's totals."""
