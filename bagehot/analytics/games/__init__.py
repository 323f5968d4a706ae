"""The machinery under the games: their parts, their profiles, and enumeration."""
