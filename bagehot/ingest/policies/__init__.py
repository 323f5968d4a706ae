"""From an assembled network to the one that policies make of it. The mathematics is in `analytics/policies.py`."""
