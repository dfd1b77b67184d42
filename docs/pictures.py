"""Rebuilds play.html and every picture in the manual. Run it with `make pictures`."""

import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
from amaranth.hdl import UnusedElaboratable
from braking_curves import braking_curves_svg
from browser import launched, stop_time
from PIL import Image

from ghostrail.line.files.output import staged
from ghostrail.line.reader import read_line
from ghostrail.sim.play.page import designs_of, play_html
from ghostrail.sim.scenario import run_line

FRAME_MS = 125
#: The animation: steps of the tour, each with its speed and its number of frames.
SCENES = (("The chase", "2", 24), ("A late vehicle stops every ghost", "20", 44))
LAST_FRAME_MS = 2500


def opened(browser, file, width, **options):
    page = browser.new_page(viewport={"width": width, "height": 1000}, **options)
    stop_time(page)
    page.goto(file.as_uri())
    page.locator("#clock:not(:empty)").wait_for()
    return page


def screenshot(page, top, bottom):
    """Returns the page's whole width, from the element ``top`` to the element ``bottom``."""
    first, last = (page.locator(selector).bounding_box() for selector in (top, bottom))
    y, width = first["y"] - 5, page.viewport_size["width"]
    clip = {"x": 14, "y": y, "width": width - 28, "height": last["y"] + last["height"] + 5 - y}
    return Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))).convert("RGB")


def in_one_palette(images):
    """Reduces the images to their 255 commonest colours, so that the page's own stay exact."""
    codes = [np.asarray(image.convert("RGBX")).view("<u4")[..., 0] & 0xFFFFFF for image in images]
    counts = sum(np.bincount(code.ravel(), minlength=1 << 24) for code in codes)
    used = np.flatnonzero(counts)
    colours = (used[:, None] >> [0, 8, 16]) & 255
    palette = colours[np.argsort(-counts[used])[:255]]
    nearest = np.zeros(len(counts), dtype=np.uint8)
    nearest[used] = [np.abs(palette - colour).sum(axis=1).argmin() for colour in colours]
    reduced = [Image.fromarray(nearest[code]) for code in codes]
    for image in reduced:
        image.putpalette(palette.astype(np.uint8).tobytes())
    return reduced


def report(browser, folder):
    with tempfile.TemporaryDirectory() as run:
        run_line("ring", faults="door:vehicle=2,at_s=30,for_s=90", duration_s=600, out=run)
        page = opened(browser, Path(run, "report.html"), 1280)
        screenshot(page, "header", "#speed").save(folder / "images/report.png", optimize=True)


def animation(browser, folder):
    page, frames = opened(browser, folder / "play.html", 1280), []
    for step, rate, count in SCENES:
        page.get_by_role("button", name=step).click()
        page.locator("#rate").select_option(rate)
        for _ in range(count):
            page.clock.run_for(FRAME_MS)
            frames.append(screenshot(page, "#tour", "#loop"))
    first, *rest = in_one_palette(frames)
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(
        folder / "images/play.gif", save_all=True, append_images=rest, duration=durations, loop=0
    )


def stills(browser, folder):
    """With reduced motion, each step of the tour opens paused on its outcome."""
    page = opened(browser, folder / "play.html", 1280, reduced_motion="reduce")
    page.get_by_role("button", name="The chase").click()
    screenshot(page, "#figure", "#waves").save(folder / "images/play-inside.png", optimize=True)
    page.get_by_role("button", name="A flaw, and its guard").click()
    screenshot(page, "#tour", "#duel").save(folder / "images/play-stall.png", optimize=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UnusedElaboratable)
    with staged(Path(__file__).resolve().parent) as folder, launched() as browser:
        (folder / "images").mkdir()
        (folder / "play.html").write_bytes(play_html(*designs_of(read_line("ring"))).encode())
        (folder / "images/braking-curves.svg").write_text(braking_curves_svg(), encoding="utf-8")
        for make in (report, animation, stills):
            make(browser, folder)
