"""Measures the live page in headless Chromium: its size, its start and its speed.

Run it with `make bench`. It exits with 1 if a target is missed.
"""

import statistics
import sys
import tempfile
import warnings
from pathlib import Path

from amaranth.hdl import UnusedElaboratable
from browser import launched

from ghostrail.line.reader import read_line
from ghostrail.sim.play.page import designs_of, play_html

TURNS = 5
#: Gives the time from the start of loading to the end of the first frame that has the line in it.
STARTED = """
    window.started = new Promise((resolve) => {
        new MutationObserver(() => {
            if (document.querySelector("#clock")?.textContent)
                requestAnimationFrame(() => setTimeout(() => resolve(performance.now() / 1000)));
        }).observe(document, { childList: true, subtree: true });
    });
"""
#: Plays at the highest speed, with all its drawing. Gives the seconds simulated and those spent.
PLAYED = """async () => {
    const [from_ms, clock] = [performance.now(), document.querySelector("#clock")];
    const from_s = parseFloat(clock.textContent);
    await new Promise((resolve) => setTimeout(resolve, 2000));
    return [parseFloat(clock.textContent) - from_s, (performance.now() - from_ms) / 1000];
}"""


def measure(browser, file):
    """Returns the time to start, and the speeds by the wall clock and by processor time."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.add_init_script(STARTED)
    page.goto(file.as_uri())
    start_s = page.evaluate("started")
    page.locator("#skip").click()
    page.locator("#rate").select_option(label="fastest")
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable")

    def processor_s():
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "ProcessTime")

    before_s = processor_s()
    simulated_s, wall_s = page.evaluate(PLAYED)
    spent_s = processor_s() - before_s
    page.close()
    return start_s, simulated_s / wall_s, simulated_s / spent_s


def main():
    figures = {}
    with tempfile.TemporaryDirectory() as scratch, launched() as browser:
        for name in ("ring", "metro25"):
            file = Path(scratch, f"{name}.html")
            size_kb = file.write_bytes(play_html(*designs_of(read_line(name))).encode()) / 1000
            turns = [measure(browser, file) for _ in range(TURNS)]
            start_s, wall, processor = map(statistics.median, zip(*turns, strict=True))
            figures[name] = size_kb, start_s, wall
            print(
                f"{name}: {size_kb:.0f} kB, starts in {start_s:.2f} s, and runs at {wall:.0f} "
                f"times real time ({processor:.0f} times by processor time)"
            )
    targets = {
        "ring is under 500 kB": figures["ring"][0] < 500,
        "ring starts within 1 s": figures["ring"][1] <= 1,
        "metro25 runs at 50 times real time": figures["metro25"][2] >= 50,
    }
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    return not all(targets.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore", UnusedElaboratable)
    sys.exit(main())
