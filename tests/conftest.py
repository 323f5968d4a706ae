import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Two groups of about equal length, each in a process and with a stack of its own."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("recovery" if item.path.name == "test_recovery.py" else "rest"))
