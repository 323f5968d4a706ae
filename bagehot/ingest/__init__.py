"""Files and data frames in; a validated Network out, with a report of all that was assumed."""
