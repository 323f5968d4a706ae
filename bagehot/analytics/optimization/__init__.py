"""The searches for plans, and all that they are made of. docs/architecture.md has the map."""
