"""Programs, and the solvers that take them."""
