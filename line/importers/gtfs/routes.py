"""The routes of a GTFS feed, and finding the one that the user means."""

from dataclasses import dataclass

from ...errors import InputError
from ...files.spelling import tidy
from .feed import Feed

_ROUTES_IN_AN_ERROR = 20


@dataclass(frozen=True)
class FeedRoute:
    """A row of routes.txt."""

    id: str
    short_name: str
    long_name: str
    type: int | None

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.short_name, self.long_name))) or self.id

    @property
    def main_line(self) -> bool:
        """Whether it is rail: type 2, or the extended types 100 to 199."""
        return self.type in (2, *range(100, 200))


def read_routes(feed: Feed) -> list[FeedRoute]:
    """Returns every route once, in the order of the table."""
    rows = feed.rows("routes.txt", ["route_id"])
    if not rows:
        raise InputError(f"{feed.path}: routes.txt lists no route. Give a feed that has one")
    routes = (
        FeedRoute(
            row["route_id"],
            tidy(row["route_short_name"]),
            tidy(row["route_long_name"]),
            row.code("route_type"),
        )
        for row in rows
    )
    return list(dict.fromkeys(routes))


def find_route(feed: Feed, wanted: str) -> FeedRoute:
    """Finds a route by its id, or else by its short name, or else by either in another case."""
    routes, wanted = read_routes(feed), tidy(wanted)
    matches = (
        [route for route in routes if tidy(route.id) == wanted]
        or [route for route in routes if route.short_name == wanted]
        or [r for r in routes if wanted.casefold() in (r.id.casefold(), r.short_name.casefold())]
    )
    if len(matches) == 1 and wanted:
        return matches[0]
    choices = matches or routes
    listed = ", ".join(f"{route.id} ({route.name})" for route in choices[:_ROUTES_IN_AN_ERROR])
    more = ", …" if len(choices) > _ROUTES_IN_AN_ERROR else ""
    cause = "several routes are" if matches else "no route is"
    raise InputError(f"{feed.path}: {cause} called {wanted!r}. Give one of {listed}{more}")
