"""The live page as a reader meets it, in headless Chromium, held against `ghostrail sim`."""

import csv
import json
import random
import re
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from browser import stop_time
from playwright.sync_api import expect
from vcdvcd import VCDVCD

from ghostrail.cli.main import main
from ghostrail.line.reader import read_line
from ghostrail.sim.play.page import designs_of, play_html
from ghostrail.sim.report.verdict import verdict

pytestmark = pytest.mark.slow

FAULTS = ["Block doors", "Stall", "Fail motor", "Weaken brake"]
LINE_FAULTS = ["Cut the wire", "Remove a mark", "Hold the line"]


@cache
def ring_html():
    return play_html(*designs_of(read_line("ring")))


@pytest.fixture
def page(open_page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return open_page(
        ring_html(), prepare=stop_time, permissions=["clipboard-read", "clipboard-write"]
    )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def time_s(page):
    return float(page.locator("#clock").inner_text().split()[0])


def play_freely(page, profile):
    press(page, "Skip the tour")
    press(page, "Pause")
    page.locator(f"#profile [value={profile}]").check()


def run(page, seconds):
    """Plays a paused line on for about that long."""
    rate = 1000 if seconds >= 50 else 100
    page.locator("#rate").select_option(str(rate))
    press(page, "Play")
    page.clock.run_for(16 + round(1000 * seconds / rate))
    press(page, "Pause")


def positions(page):
    page.locator("#readings").evaluate("details => { details.open = true; details.ontoggle() }")
    return page.locator("#readings td:nth-child(2)").all_inner_texts()


def replay(page, *more):
    """Runs the command that the page copies. Returns its summary, having compared the two runs."""
    page.locator("#copy").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    program, *arguments = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    assert program == "ghostrail"
    assert main([*arguments, *more]) in (0, 1)
    summary = json.loads(Path("out/summary.json").read_text())
    with Path("out/trace.csv").open() as file:
        last = list(csv.DictReader(file))[-summary["vehicles"] :]
    assert [float(text) for text in positions(page)] == pytest.approx(
        [float(row["position_m"]) for row in last], abs=0.0011
    )
    assert page.locator("#verdict").inner_text() == verdict(summary)

    rows = [row.split("\n") for row in page.locator("#events li").all_inner_texts()]
    shown = [(float(when.split()[0]), kind.lower()) for when, kind, _ in rows]
    judged = [(event["time_s"], event["kind"]) for event in summary["events"]]
    judged += [(alarm["from_s"], "alarm") for alarm in summary["alarms"]]
    # `sim` also counts a stop as missed if the run ends just beyond it.
    shown, judged = (
        sorted(each for each in events if each != (summary["simulated_s"], "skipped"))
        for events in (shown, judged)
    )
    assert [each for each in shown if each[1] not in ("fault", "cleared", "restart")] == judged
    return summary


def test_the_page_for_ring_is_under_500_kb():
    assert len(ring_html().encode()) < 500_000


def test_the_tour_runs_the_live_line_and_ends_with_one_collision(page):
    def counts():
        return [
            int(page.locator(f"#{n}").inner_text()) for n in ("ghost-count", "own-count", "lead")
        ]

    def next_step(title):
        page.locator("#next").click()
        expect(page.locator("#steps .current h2")).to_have_text(title)

    expect(page.locator("#play")).to_have_text("Pause")
    next_step("The ghost")
    next_step("The chase")
    before = counts()
    page.clock.run_for(1020)
    ghost, own, lead = counts()
    assert ghost - before[0] in (2, 3)  # A tick every 0.5 s.
    assert lead == ghost - own
    assert before[1] < own < ghost

    next_step("The roll call")
    page.locator("#rate").select_option("0.25")
    answered = set()
    for _ in range(10):
        page.evaluate("drawn.length = 0")
        page.clock.run_for(100)
        answered.add(len({text for text in page.evaluate("drawn") if text.endswith("answers")}))
    assert answered >= {1, 2, 3, 4}

    next_step("A late vehicle stops every ghost")
    press(page, "Pause")
    run(page, 100)
    expect(page.locator("#status")).to_contain_text("is silent because it is late")
    expect(page.locator("#lamps .lit")).to_have_count(1)
    press(page, "Repair the vehicle")
    run(page, 60)
    expect(page.locator("#events")).to_contain_text("the alarm is over")
    assert replay(page)["collisions"] == 0

    next_step("A flaw, and its guard")
    page.locator("#rate").select_option("1000")
    page.clock.run_for(300)
    expect(page.locator("#duel .verdict")).to_have_text(["UNSAFE", "SAFE"])
    expect(page.locator("#under-patent .status")).to_contain_text("because its ghost had passed")
    expect(page.locator("#under-guarded .status")).to_contain_text("is silent because")

    press(page, "Your turn")
    expect(page.locator("#profile [value=guarded]")).to_be_checked()
    expect(page.locator("#command")).to_have_text("ghostrail sim ring --duration-s 0.1")


@pytest.mark.parametrize("profile", ["guarded", "patent"])
def test_a_script_of_every_fault_is_replayed_to_the_same_positions_and_verdict(page, profile):
    play_freely(page, profile)
    run(page, 20)
    for at, name in enumerate([*LINE_FAULTS, *FAULTS]):
        page.locator("#vehicle").select_option(str(at % 5))
        press(page, name)
        run(page, 150 if name == "Block doors" else 25)
        press(page, name)
        run(page, 7)
    summary = replay(page)
    kinds = {fault["fault"].partition(":")[0] for fault in summary["faults"]}
    assert kinds == {"wire", "mark-missed", "door", "stall", "traction", "brake"}
    assert summary["operations"]
    assert summary["alarms"]


@pytest.mark.parametrize(("profile", "seed"), [("patent", 1), ("patent", 2), ("guarded", 3)])
def test_random_play_with_rewinds_is_replayed_alike(page, profile, seed):
    rng = random.Random(seed)
    play_freely(page, profile)
    for _ in range(12):
        page.locator("#vehicle").select_option(str(rng.randrange(2)))
        press(page, rng.choice([*FAULTS, *FAULTS, *LINE_FAULTS[1:]]))
        run(page, rng.choice([1, 20, 80]))
        press(page, rng.choice(["Rewind 10 seconds", "Step by a tick", "Step by a clock"]))
    assert replay(page)["faults"]


def test_a_removed_mark_is_missed_by_each_vehicle_and_the_patent_then_misses_its_stops(page):
    play_freely(page, "patent")
    press(page, "Remove a mark")
    run(page, 500)
    summary = replay(page)
    missing = {re.search(r"vehicle=(\d)", fault["fault"])[1] for fault in summary["faults"]}
    assert missing == set("12345")
    assert not summary["passed"]


def test_rewinding_keeps_the_future_until_the_reader_acts(page):
    play_freely(page, "guarded")
    run(page, 10)
    press(page, "Cut the wire")
    run(page, 20)
    end_s, at_the_end = time_s(page), positions(page)
    page.locator("#time").fill("5")
    expect(page.locator("#events li")).to_have_count(0)
    assert positions(page) != at_the_end
    page.locator("#time").fill(f"{end_s:g}")
    assert positions(page) == at_the_end
    expect(page.locator("#status")).to_contain_text("The wire is cut")

    page.locator("#time").fill("5")
    press(page, "Step by a tick")
    press(page, "Step by a clock")
    assert time_s(page) == pytest.approx(5.5 + 1 / 2640, abs=1e-4)
    press(page, "Hold the line")
    run(page, 20)
    summary = replay(page)
    assert (summary["faults"], summary["operations"][0]["at_s"]) == ([], 5.6)


def test_the_saved_waveform_is_that_of_the_native_engine(page):
    play_freely(page, "patent")
    page.locator("#vehicle").select_option("3")
    run(page, 15)
    page.locator("#time").fill("12")
    for name in ("controller.tachometer.speed", "line.post.reply"):
        page.locator("#signal").fill(name)
        press(page, "Add")
    press(page, "Remove controller.effort")
    with page.expect_download() as download:
        press(page, "Save VCD")
    saved = VCDVCD(str(download.value.path()))
    replay(page, "--vcd-vehicle", "4", "--vcd-from-s", "6", "--vcd-to-s", "13")
    native = VCDVCD("out/wave.vcd")

    assert len(saved.signals) == 11
    assert len(saved["line.vehicle_4.controller.position"].tv) > 3
    for name in saved.signals:
        (first_ns, first), *changes = [(at, int(bits, 2)) for at, bits in saved[name].tv]
        assert first == int(native[name][first_ns], 2)
        theirs = [(at, int(bits, 2)) for at, bits in native[name].tv]
        assert changes == [each for each in theirs if first_ns < each[0] < saved.endtime]


@pytest.mark.parametrize(("profile", "replaced"), [("patent", 0), ("guarded", 4)])
def test_figure_1_shows_a_live_value_in_every_block(page, profile, replaced):
    play_freely(page, profile)
    page.locator("#vehicle").select_option("3")
    run(page, 12)
    values = page.locator("#figure .value").all_text_contents()
    assert values.count("replaced") == replaced
    assert not re.search("undefined|NaN", " ".join(values))
    counters = (
        page.locator(f"#{name}").inner_text() for name in ("ghost-count", "own-count", "lead")
    )
    assert {*map("{} = {}".format, ("N", "n", "N − n"), counters), "ticking"} <= set(values)

    # A signal that the RTL has renamed would read as 0 for ever.
    offered = set(page.locator("#signals option").all_text_contents())
    shown = page.locator("#figure g:not(.absent) title").all_text_contents()
    assert set(shown) <= offered
    expect(page.locator("#names li")).to_have_count(10)
    press(page, "Hold the line")
    run(page, 3)
    expect(page.locator("#figure .warn .value")).to_have_text(["stopped"])


def test_a_tap_on_a_vehicle_breaks_it_on_a_phone(open_page):
    page = open_page(ring_html(), 360, prepare=stop_time, has_touch=True, color_scheme="dark")
    for _ in range(6):
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("#next").tap()
    page.locator("#vehicle").select_option("1")
    track = page.locator("#chase .plot")
    track.scroll_into_view_if_needed()
    track.tap(position={"x": 0.17 * track.bounding_box()["width"], "y": 70})
    page.locator("#menu").get_by_role("button", name="Stall").tap()
    expect(page.locator("#status")).to_contain_text("Vehicle 2: traction is lost")
    expect(page.locator("#menu")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_with_reduced_motion_and_only_a_keyboard_nothing_moves_unasked(open_page):
    page = open_page(ring_html(), prepare=stop_time, reduced_motion="reduce")

    def tab_to(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                return
        pytest.fail(f"Tab does not reach {name}")

    before = time_s(page)
    page.clock.run_for(500)
    assert time_s(page) == before
    tab_to("Next")
    for _ in range(4):
        page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("is silent because")
    page.keyboard.press("Enter")
    expect(page.locator("#duel .verdict")).to_have_text(["UNSAFE", "SAFE"])
    page.keyboard.press("Enter")
    tab_to("Cut the wire")
    page.keyboard.press("Space")
    expect(page.get_by_role("button", name="Cut the wire", pressed=True)).to_be_focused()
    expect(page.locator("#play")).to_have_text("Play")


def test_a_browser_without_simd_is_told_so(open_page):
    """Such a browser refuses the module as it compiles it."""
    refuse = "WebAssembly.instantiate = async () => { throw new WebAssembly.CompileError('0xfd') }"
    page = open_page(
        ring_html(), prepare=lambda page: page.add_init_script(refuse), ready="#unsupported code"
    )
    expect(page.get_by_role("alert")).to_contain_text("needs WebAssembly with SIMD")
    expect(page.locator("#app")).to_be_hidden()


def test_names_stay_text_and_a_line_without_the_patent_still_has_a_tour(open_page):
    desk, name = read_line("desk"), "</title></script><script>alert(1)</script> $data"
    stations = tuple(replace(each, name=f"<img src={at}>") for at, each in enumerate(desk.stations))
    line = replace(desk, name=name, stations=stations, source="my line's; file.toml")
    designs = {"guarded": designs_of(line)[0]["guarded"]}
    page = open_page(play_html(designs, "<b>too steep</b>"), prepare=stop_time)
    expect(page.locator("h1")).to_have_text(name)
    assert name in page.title()
    assert "<img src=0>" in page.evaluate("drawn")
    assert shlex.split(page.locator("#command").inner_text())[2] == line.source
    press(page, "A flaw, and its guard")
    expect(page.locator("#steps .current")).to_contain_text("this line: <b>too steep</b>")
    expect(page.locator("#profile [value=patent]")).to_be_disabled()
    expect(page.locator("script")).to_have_count(2)
