"""The report as a reader meets it, in headless Chromium."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from lines import METRO25, RING6
from made_up_runs import LEAD_M, SPEED_MPS, page_of, steady
from playwright.sync_api import expect

from ghostrail.cli.main import main
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.faults.kinds import parse_fault
from ghostrail.sim.run.simulation import simulate_into
from ghostrail.sim.scenario import run_line


def drawn_by(page, action):
    """The texts that `action` makes the page draw."""
    page.evaluate("drawn.length = 0")
    action()
    return page.evaluate("drawn")


def seek(page, time_s):
    return drawn_by(page, lambda: page.locator("#time").fill(str(time_s)))


def seconds(texts):
    return [float(text[:-2].replace(",", "")) for text in texts if text.endswith(" s")]


def play_to_the_end(page, end_s):
    page.locator("#rate").select_option("300")
    # The page may still be scrolling to the last event chosen, and a click could then miss.
    page.locator("#play").press("Enter")
    expect(page.locator("#clock")).to_have_text(f"{end_s:.1f} s", timeout=30_000)
    expect(page.locator("#play")).to_have_text("Play")


def test_replay_of_a_blocked_door_plays_through_the_alarm_to_the_end(open_page, tmp_path):
    design = CarouselDesign(make_plan(read_line("desk")))
    fault = parse_fault("door:vehicle=2,for_s=60", design)
    (alarm, *_) = simulate_into(tmp_path, design, duration_s=200, faults=[fault]).summary["alarms"]
    page = open_page((tmp_path / "report.html").read_text(encoding="utf-8"))

    expect(page.locator("#verdict")).to_have_text("SAFE")
    expect(page.locator("#events")).to_contain_text(alarm["cause"])
    expect(page.locator("#clock")).to_have_text(f"{alarm['from_s']} s")
    expect(page.locator("#lamps .lit")).to_have_text(["2"])
    expect(page.locator("#post-state")).to_contain_text("slot 2 silent")

    page.locator("#events .fault").click()
    expect(page.locator("#clock")).to_have_text("0.0 s")
    expect(page.locator("#lamps .lit")).to_have_count(0)
    speeds = drawn_by(page, lambda: play_to_the_end(page, 200))
    assert len({text for text in speeds if text.endswith("km/h")}) > 1


def test_unsafe_run_opens_on_its_first_breach(open_page):
    samples = steady(RING6, 7, 300)
    samples.speed_mps[123:130, 4] = 25
    page = open_page(page_of(RING6, samples))
    expect(page.locator("#verdict")).to_have_text("UNSAFE")
    expect(page.locator("#finding")).to_contain_text("12.3 s: vehicle 5 exceeds the limit")
    assert {"Vehicle 5", "90 km/h"} <= set(page.evaluate("drawn"))


def test_replay_is_true_between_thinned_frames_and_fits_a_phone(open_page):
    page = open_page(page_of(METRO25, steady(METRO25, 25, 20_000)), width=360)
    expect(page.locator("footer")).to_contain_text("a frame every 0.2 s")
    page.locator("#lamps button").nth(2).click()
    # Vehicle 3 starts 1,120 m before the lap's end, and has run 15,001 m.
    assert {"Vehicle 3", "at 13,881 m", "36 km/h", f"ghost +{LEAD_M} m"} <= set(seek(page, 1500.1))
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_diagram_zooms_pans_and_seeks(open_page):
    page = open_page(page_of(RING6, steady(RING6, 7, 4001)))
    diagram = page.locator("#diagram")
    seek(page, 200)
    zoomed = seconds(drawn_by(page, diagram.get_by_title("Zoom in").click))
    assert (min(zoomed), max(zoomed)) == (100, 300)

    plot = diagram.locator(".plot")
    drag = {"source_position": {"x": 600, "y": 99}, "target_position": {"x": 9, "y": 99}}
    assert seconds(drawn_by(page, lambda: plot.drag_to(plot, **drag)))[-1] == 400
    expect(page.locator("#clock")).to_have_text("200.0 s")
    plot.click()
    assert float(page.locator("#time").input_value()) == pytest.approx(300, abs=15)

    wheel = {"deltaY": -40, "ctrlKey": True, "clientX": 900, "clientY": 400}
    assert seconds(drawn_by(page, lambda: plot.dispatch_event("wheel", wheel)))[0] > 200
    assert seconds(drawn_by(page, diagram.get_by_title("Show all").click))[0] == 0


def test_names_stay_text(open_page):
    names = ["<script>", "</script>", "=1+1", "<!--", "<img src=x>", "$data &lt;"]
    stations = [replace(each, name=name) for each, name in zip(RING6.stations, names, strict=True)]
    name = "</title></script><script>alert(1)</script>"
    line = replace(RING6, name=name, stations=tuple(stations))
    page = open_page(page_of(line, steady(line, 7, 1000)))
    expect(page.locator("h1")).to_have_text(name)
    assert name in page.title()
    assert set(names) <= set(page.evaluate("drawn"))
    for name in names:
        expect(page.locator("#events")).to_contain_text(f"passes {name} without")
    expect(page.locator("script")).to_have_count(2)


@pytest.mark.parametrize(("vehicles", "count"), [(1, 2), (100, 300)])
def test_system_without_ghosts_plays_with_no_post(open_page, vehicles, count):
    page = open_page(page_of(METRO25, steady(METRO25, vehicles, count), ghosts=False))
    play_to_the_end(page, (count - 1) / 10)
    expect(page.locator("#post")).to_be_hidden()
    shown = page.locator("main").inner_text() + " ".join(page.evaluate("drawn"))
    assert "36 km/h" in shown
    assert "ghost" not in shown


@pytest.mark.slow
def test_a_patent_collision_is_named_as_such_explained_and_can_be_repeated(open_page, tmp_path):
    stall = "stall:vehicle=1,at_m=703,for_s=200"
    summary = run_line("ring", profile="patent", faults=stall, duration_s=260, out=tmp_path).summary
    assert (summary["system"], summary["profile"]) == ("carousel", "patent")
    page = open_page((tmp_path / "report.html").read_text(encoding="utf-8"))
    expect(page.locator("header")).to_contain_text("patent profile")
    expect(page.locator("#finding")).to_contain_text("its ghost had passed that vehicle's tail")
    expect(page.locator("#events")).not_to_contain_text("=")

    command = shlex.split(page.locator("#command").inner_text())
    assert main([*command[1:], "--out", str(tmp_path / "again")]) == 1
    assert (tmp_path / "again/trace.csv").read_text() == (tmp_path / "trace.csv").read_text()


def test_a_vehicle_that_overruns_its_ghost_is_blamed_for_the_collision(open_page):
    samples = steady(RING6, 7, 700)
    samples.position_m[:, 0], samples.speed_mps[:, 0] = 0, 0
    samples.ghost_m[:, 1] = np.minimum(samples.ghost_m[:, 1], -RING6.vehicle.length_m - 12)
    page = open_page(page_of(RING6, samples))
    expect(page.locator("#why")).to_contain_text("had not stopped at its ghost, and was 12 m")


def test_each_chart_reads_out_what_is_under_the_pointer(open_page):
    samples = steady(RING6, 1, 4001)
    samples.doors_open[650] = True  # At Market, to the centimetre.
    page = open_page(page_of(RING6, samples))

    def read_out(chart, across, down):
        plot = page.locator(f"#{chart} .plot")
        box = plot.bounding_box()
        plot.hover(position={"x": across * box["width"], "y": down * box["height"]})
        return plot.locator(".tip").inner_text()

    assert read_out("speed", 0.5, 0.5).startswith("36 km/h to 36 km/h")
    found = (read_out("diagram", 0.55, down / 25) for down in range(8, 18))
    time_s, at_m = re.findall(r"([\d,.]+) [sm]\b", next(t for t in found if "Vehicle 1" in t))
    assert float(at_m.replace(",", "")) == pytest.approx(SPEED_MPS * float(time_s), abs=1)
    found = {read_out("stops", across / 20, 0.28) for across in range(9, 13)}
    assert "Vehicle 1 at Market\n0.0 cm long" in found


def test_the_diagram_of_a_large_fleet_opens_on_ten_headways_and_follows_the_replay(open_page):
    page = open_page(page_of(METRO25, steady(METRO25, 25, 14_001)))
    headway_s = METRO25.length_m / SPEED_MPS / 25
    shown = seconds(seek(page, 1000))
    assert 1000 - 5 * headway_s <= min(shown) < 1000 < max(shown) <= 1000 + 5 * headway_s
