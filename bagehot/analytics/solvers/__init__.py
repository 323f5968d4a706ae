"""What the methods search with: the search frame, programs, local search and bounds."""
