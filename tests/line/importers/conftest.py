import pytest

pytest.register_assert_rewrite("gtfs_feeds")

from gtfs_feeds import save  # noqa: E402

from ghostrail.line.importers.gtfs import read_route  # noqa: E402


@pytest.fixture
def read(tmp_path):
    """Saves the tables of a GTFS feed, and reads one of its routes."""

    def run(feed, route="R1", name="feed.zip", **options):
        return read_route(save(tmp_path / name, feed, **options), route)

    return run
