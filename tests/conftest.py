import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from support.browser import Lab, chromium, jupyterlab

from relkit import ModelError

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def browser_path():
    from relkit.report.pdf import find_browser

    try:
        return find_browser()
    except ModelError:
        if os.environ.get("RELKIT_REQUIRE_BROWSER"):
            raise
        pytest.skip("no Chromium-family browser; install one or set RELKIT_BROWSER")


@pytest.fixture(scope="module")
def browser(browser_path):
    # Playwright keeps an event loop running in this thread, so it is not held for the session.
    with chromium(browser_path) as started:
        yield started


@pytest.fixture(scope="session")
def lab_server(browser_path, tmp_path_factory):
    with jupyterlab(tmp_path_factory.mktemp("lab")) as address:
        yield address


@pytest.fixture
def lab(browser, lab_server, tmp_path_factory):
    opened = Lab(browser, *lab_server)
    yield opened
    opened.close()
    for edits in tmp_path_factory.getbasetemp().glob("lab[0-9]*/lab/my-models"):
        shutil.rmtree(edits)  # or the next test would find them
