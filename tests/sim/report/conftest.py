import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

#: Lists in `drawn` every text that the page writes on a canvas.
SPY = """
    window.drawn = [];
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
        drawn.push(text);
        fillText.call(this, text, ...rest);
    };
"""


@pytest.fixture(scope="module")
def chromium():
    wanted = os.environ.get("CHROMIUM")
    names = [wanted] if wanted else ["chromium", "chromium-browser"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"{names[0]} is not found: install Chromium, or set CHROMIUM to its path")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def open_report(chromium, tmp_path):
    """Opens a report's HTML offline. The test fails on any console message, dialog or request."""
    context = chromium.new_context(offline=True)
    context.add_init_script(SPY)
    file, complaints = tmp_path / "opened.html", []

    def open_page(html, width=1280):
        file.write_text(html, encoding="utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda complaint: complaints.append(complaint))
        page.on("request", lambda sent: sent.url == file.as_uri() or complaints.append(sent))
        page.goto(file.as_uri())
        expect(page.locator("#clock")).not_to_be_empty(timeout=30_000)
        return page

    yield open_page
    context.close()
    assert not complaints
