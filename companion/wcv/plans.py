"""Plan format 1: what a round does, and what it is worth."""

import math
from typing import Literal

from wcv.site.record import Record


class Stop(Record):
    """`charge_j` is what the node receives. Zero marks a point that is only passed through."""

    node: str
    charge_j: float


class Tour(Record):
    rover: str
    stops: tuple[Stop, ...]


class Transfer(Record):
    """`send_j` is what leaves the first node of the path."""

    path: tuple[str, ...]
    send_j: float


class Visit(Record):
    """The node leaves home at time zero, and waits `wait_s` at the station before charging."""

    node: str
    station: str
    wait_s: float


class Schedule(Record):
    """A scheduler's answer. `bound` is set only where it has proved one along the way."""

    bound: float | None = None
    tours: tuple[Tour, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    visits: tuple[Visit, ...] = ()
    notes: tuple[str, ...] = ()


class Plan(Schedule):
    """A schedule that the evaluator has checked and scored."""

    format: Literal[1] = 1
    objective: str
    scheduler: str
    value: float
    seconds: float

    @property
    def gap(self) -> float | None:
        """How far the value may be from the best possible, as a fraction of the bound."""
        if self.bound is None:
            return None
        if self.bound == 0:
            return 0.0 if math.isclose(self.value, 0, abs_tol=1e-6) else math.inf
        return abs(self.bound - self.value) / abs(self.bound)
