"""The report's curves, which it works out from the plan, against what the RTL did."""

from pathlib import Path

import numpy as np
import pytest
from lines import plan_of

from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim import report
from ghostrail.sim.driver_file import read_driver
from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.monitor.score import interventions
from ghostrail.sim.run.simulation import simulate_into

RECKLESS = Path(__file__).parents[3] / "examples/drivers/reckless.v"


@pytest.mark.slow
def test_each_brake_comes_on_where_the_speed_meets_its_curve(open_page, tmp_path):
    design, batches = CarouselDesign(plan_of(read_line("ring")), driver=read_driver(RECKLESS)), []
    simulate_into(tmp_path / "run", design, duration_s=120, observers=[batches.append])
    samples, page = Samples.joined(batches), open_page((tmp_path / "run/report.html").read_text())
    folder = Path(report.__file__).parent
    speeds_at = f"""async (places) => {{
        {(folder / "line.js").read_text()} {(folder / "protection.js").read_text()}
        const protection = await Protection.of(data.protection);
        return places.map((place) => protection.speedsAt(...place));
    }}"""
    for curve, kind in enumerate(("service_brake", "emergency")):
        # Near a stop the curves are too steep to compare.
        begins = interventions(samples[:1], samples, kind) & (samples.speed_mps > 3)
        places = np.stack([samples.position_m[begins], samples.ghost_m[begins]], axis=1).tolist()
        assert places
        drawn_mps = np.array(page.evaluate(speeds_at, places))[:, curve]
        assert np.median(abs(drawn_mps - samples.speed_mps[begins])) < 0.4, kind
