"""The second step of reading: cells to typed columns, with an account of each cell."""
