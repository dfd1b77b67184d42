"""The boards that `--board` can name."""

from .board import Board
from .icebreaker import ICEBREAKER
from .ulx3s import ULX3S

BOARDS: dict[str, Board] = {board.name: board for board in (ICEBREAKER, ULX3S())}
