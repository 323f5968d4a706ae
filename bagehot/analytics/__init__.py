"""The mathematics: arrays in, typed results out. Row owes column."""
