"""The fields of the words that break and watch a line."""

import runpy
from pathlib import Path

import pytest

from ghostrail.rtl.plant import probes


def bits_of(layout):
    return [at for _, field in layout for at in range(field.offset, field.offset + field.width)]


def assert_sound(layout):
    bits = bits_of(layout)
    assert len(bits) == len(set(bits)), "two fields overlap"
    assert (max(bits) < layout.size, layout.size % 32) == (True, 0)
    for name, field in layout:
        assert field.offset % 32 + field.width <= 32, f"{name} crosses a word"


@pytest.mark.parametrize("name", ["FAULTS", "PROBES"])
def test_no_field_overlaps_another_or_crosses_a_word(name):
    assert_sound(getattr(probes, name))


@pytest.mark.parametrize("count", [1, 2, 40])
def test_a_further_switch_gets_a_bit_of_its_own(tmp_path, count):
    """It is added to the source, as the manual says."""
    new = "".join(f'"new_{number}", ' for number in range(count))
    source = Path(probes.__file__).read_text().replace("_SWITCHES = (", f"_SWITCHES = ({new}")
    (tmp_path / "probes.py").write_text(source)
    layout = runpy.run_path(str(tmp_path / "probes.py"))["FAULTS"]
    own = {layout[f"new_{number}"].offset for number in range(count)}
    assert [at for at in own if bits_of(layout).count(at) > 1] == []
    assert_sound(layout)
