"""From typed tables to a network. This step reads no file."""
