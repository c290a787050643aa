"""Open a page in a real browser."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers.waiting import HANG_S


@contextmanager
def opened(path):
    """The page on a phone's screen. It must fit, fetch nothing and log nothing."""
    browser_path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser_path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    address, requests, errors = path.as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, timeout=HANG_S * 1000)
        page = browser.new_page(offline=True, viewport={"width": 380, "height": 800})
        page.set_default_timeout(HANG_S * 1000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(address)
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
