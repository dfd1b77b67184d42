"""Headless Chromium, for the tests of the report and the live page, and for their pictures."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

NOT_FOUND = "Chromium is not found: install it, or set CHROMIUM to its path"

#: Lists in `drawn` every text that the page writes on a canvas.
SPY = """
    window.drawn = [];
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
        drawn.push(text);
        fillText.call(this, text, ...rest);
    };
"""


def find_chromium():
    wanted = os.environ.get("CHROMIUM")
    names = [wanted] if wanted else ["chromium", "chromium-browser"]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launched():
    if not (path := find_chromium()):
        raise SystemExit(NOT_FOUND)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


def stop_time(page):
    """Makes the page's time pass only in `page.clock.run_for`, so that every run is the same."""
    page.clock.install(time=0)
    page.clock.pause_at(1000)


@pytest.fixture(scope="module")
def chromium():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(NOT_FOUND)
    with launched() as browser:
        yield browser


@pytest.fixture
def open_page(chromium, tmp_path):
    """Opens HTML from a file, offline. The test fails on any console message, dialog or request."""
    file, contexts, complaints = tmp_path / "opened.html", [], []

    def open_html(html, width=1280, *, prepare=None, ready="#clock", **options):
        file.write_text(html, encoding="utf-8")
        viewport = {"width": width, "height": 900}
        contexts.append(chromium.new_context(offline=True, viewport=viewport, **options))
        page = contexts[-1].new_page()
        page.add_init_script(SPY)
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda complaint: complaints.append(complaint))
        page.on("request", lambda sent: sent.url == file.as_uri() or complaints.append(sent))
        if prepare:
            prepare(page)
        page.goto(file.as_uri())
        expect(page.locator(ready)).not_to_be_empty(timeout=30_000)
        return page

    yield open_html
    for context in contexts:
        context.close()
    assert not complaints
