"""The last step of reading: typed columns to a network, or to the value of an option."""
