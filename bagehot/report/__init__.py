"""Results for people and for other programs: tables, exports and the HTML report."""
