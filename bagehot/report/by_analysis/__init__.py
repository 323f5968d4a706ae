"""The sections that analyses declare. Each module's `section` takes one result, and all those of the report."""
