import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import missing

QUIET = ("disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        missing("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[f"--{flag}" for flag in (*QUIET, "disable-sync")])


@pytest.fixture
def opened(browser):
    """Opens a run's report, or a served one. The test fails if the page logs an error or asks for anything else."""
    contexts, faults = {}, []

    def open_report(run, width=1200, has_touch=False):
        if has_touch not in contexts:
            contexts[has_touch] = browser.new_context(
                timezone_id="Asia/Tokyo", has_touch=has_touch, is_mobile=has_touch
            )
        page = contexts[has_touch].new_page()
        address = run if isinstance(run, str) else (run / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 850})
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack or str(error)))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda r: r.url.startswith((address, "data:", "blob:")) or faults.append(r.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    for context in contexts.values():
        context.close()
    assert not faults
