"""Names, numbers and labelled values, as people write and read them."""
