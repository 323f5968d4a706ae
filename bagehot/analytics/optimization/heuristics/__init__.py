"""Construction, local search and repair. None of them proves anything."""
