import shutil

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
LONGEST_FIRST = ("service", "recovery", None)


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:  # with none on the PATH, `make test` has fetched Playwright's own
        yield playwright.chromium.launch(
            executable_path=found, args=["--disable-background-networking", "--disable-component-update"]
        )


def stack_of(item):
    """Tests that kill and wait have a stack to themselves."""
    if item.path.name in ("test_recovery.py", "test_mending.py", "test_workers.py"):
        return "recovery"
    return "service" if "running_stack" in getattr(item, "fixturenames", ()) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a stack run in turn, in one process. They take longest, so they start first."""
    items.sort(key=lambda item: LONGEST_FIRST.index(stack_of(item)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(stack_of(item) or item.path.stem))
