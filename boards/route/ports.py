"""The provider with which a board takes over the ports of the route."""

from ...rtl.lib.tables import Columns, RowPort


class OpenRoute:
    """Makes ``ports`` that have no ROM, and keeps them so that the board can serve them."""

    def __init__(self) -> None:
        self.ports: list[RowPort] = []

    def __call__(self, columns: Columns) -> RowPort:
        self.ports.append(RowPort(columns))
        return self.ports[-1]
