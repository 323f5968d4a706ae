import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that need services share one stack and kill parts of it, so they run in turn, in one process."""
    for item in items:
        needs_stack = "running_stack" in getattr(item, "fixturenames", ())
        item.add_marker(pytest.mark.xdist_group("service" if needs_stack else "alone"))
