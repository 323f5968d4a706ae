"""From typed columns to the typed tables of a network, or to the value of an option."""
