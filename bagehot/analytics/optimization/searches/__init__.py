"""One search for each of bailout, rescue and forgiveness."""
