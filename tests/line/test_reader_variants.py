"""A line file means the same however it was saved, and what is written is read back."""

import io
import random
import re
from dataclasses import replace

import pytest
from lines import RING6

from ghostrail.line.errors import InputError
from ghostrail.line.files import decoding
from ghostrail.line.files.writer import line_text
from ghostrail.line.model import Gradient, Station
from ghostrail.line.reader import parse_line, read_line

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def random_ring(rng, alphabet):
    stations = tuple(
        Station(
            name=f"({''.join(rng.choices(alphabet, k=rng.randrange(9)))})",
            position_m=at_m + rng.random(),
            dwell_s=rng.randrange(60),
        )
        for at_m in sorted(rng.sample(range(0, 4000, 50), rng.randint(1, 12)))
    )
    slope = Gradient(from_m=0, to_m=rng.uniform(1, 4200), permille=rng.choice([-1e-7, 38]))
    return replace(RING6, stations=stations, gradients=(slope,))


@pytest.mark.parametrize("seed", range(35))
def test_random_line_is_the_same_however_it_is_saved(tmp_path, seed):
    rng = random.Random(seed)
    line = random_ring(rng, ["é ", "ß.", "€1", "A", "[[Stations]]", "Name = 1", "#"])
    shuffled = replace(line, stations=tuple(rng.sample(line.stations, len(line.stations))))

    def respelt(key):
        return rng.choice([str.upper, str.title, lambda k: k.replace("_", "-"), str])(key[0])

    text = re.sub(r"(?m)^\[*\w+", respelt, line_text(shuffled))
    text = re.sub(r"(?m)(?<= = )[-\d.e]+$", lambda n: rng.choice([n[0], f'" {n[0]}"']), text)
    text = re.sub(r"(?m)^(\S+) = ", lambda key: rng.choice([key[0], f"\t{key[1]}\xa0="]), text)
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    (tmp_path / "line.toml").write_bytes(text.encode(ENCODINGS[seed % len(ENCODINGS)]))
    assert read_line(tmp_path / "line.toml") == line


def test_name_loses_its_padding_and_no_break_spaces_and_has_its_accents_composed():
    assert parse_line(line_text(replace(RING6, name=" La\xa0Cite\u0301 "))).name == "La Cité"


@pytest.mark.parametrize("seed", range(15))
def test_any_name_or_comment_is_written_as_text(seed):
    alphabet = ["<script>", "=1+1", "\n[[works]]\n", *"\"'\\\r\t\0\x7f\u2028\u202e\U000e0001駅"]
    line = random_ring(random.Random(seed), alphabet)
    names = [station.name for station in line.stations]
    assert parse_line(line_text(line, names, {"length_m": "".join(names)})) == line


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_characters_and_line_ends_may_straddle_the_pieces_of_a_large_file(monkeypatch, encoding):
    monkeypatch.setattr(decoding, "_CHUNK_BYTES", 5)
    file = io.BytesIO(("id,é €\r\n" * 9).encode(encoding))
    assert "".join(decoding.decoded(file, "f")) == "id,é €\n" * 9


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\nМосква".encode("cp1251"), "line 2: it is neither Unicode nor Windows-1252"),
        ("é\n\n".encode() + "é!".encode("cp1252"), "line 3: only part of it is UTF-8"),
        ("name".encode("utf-16")[:-1], "it is damaged utf-16"),
        (b"PK\3\4\0\0", "line 1: it is not plain text"),
    ],
)
def test_encoding_in_doubt_is_refused(tmp_path, data, message):
    (tmp_path / "line.toml").write_bytes(data)
    with pytest.raises(InputError, match=f"{message}.*Save it as UTF-8"):
        read_line(tmp_path / "line.toml")
