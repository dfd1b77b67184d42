"""`tests/quick.txt` says what `make test` runs."""

from pathlib import Path

from quick_set import is_listed, rules

ROOT = Path(__file__).parents[1]


def test_every_test_that_it_names_exists():
    """Otherwise renaming a test would take it out of the regression unnoticed."""
    for file, _, name in (start.partition("::") for start, quick in rules() if quick):
        assert (ROOT / file).exists()
        if name:
            assert f"\ndef {name.partition('[')[0]}" in (ROOT / file).read_text(), name


def test_a_later_line_overrules_an_earlier_one():
    listed = [("tests/a/", True), ("tests/a/b.py", False), ("tests/a/b.py::test_c", True)]
    ids = ["tests/z.py::test_c", "tests/a/z.py::test_c", "tests/a/b.py::test_d"]
    ids += ["tests/a/b.py::test_c[1]"]
    assert [is_listed(each, listed) for each in ids] == [False, True, False, True]
