"""How full each store has been, in bounded memory."""

import math
from bisect import bisect_left
from typing import Any

from wcv.errors import InputError
from wcv.site.model import Site

Row = tuple[float, ...]

_ROWS_IN_ALL = 200_000
_ROWS_SENT = 500
# More lines than this cannot be told apart, so their spread is drawn instead.
_MOST_LINES = 8
_SPREAD_EVERY_S = 5


class Series:
    """When it is full, its older half loses every other row."""

    def __init__(self, most_rows: int) -> None:
        self.rows: list[Row] = []
        self._most_rows = most_rows

    def add(self, *row: float) -> None:
        self.rows.append(row)
        if len(self.rows) > self._most_rows:
            del self.rows[1 : self._most_rows // 2 : 2]

    def since(self, from_s: float) -> list[Row]:
        """For rows that begin with their time: enough of them to draw, and always the last."""
        rows = self.rows[max(0, bisect_left(self.rows, (from_s,)) - 1) :]
        return rows[:: -max(1, math.ceil(len(rows) / _ROWS_SENT))][::-1]


class History:
    def __init__(self, site: Site) -> None:
        self._series: dict[str, Series] = {}
        self._spread = Series(4000)
        self._first_s: float | None = None
        self._spread_due_s = math.inf
        self.take_site(site)

    def take_site(self, site: Site) -> None:
        """An edit loses no line, since a recording can go back to a device that has left."""
        most_rows = max(40, min(4000, _ROWS_IN_ALL // (len(site.devices) or 1)))
        self._capacities_j = {each.id: getattr(each, "capacity_j", 0) for each in site.devices}
        self._series = {device.id: Series(most_rows) for device in site.devices} | self._series
        self._nodes = [node.id for node in site.nodes]
        self._many = len(self._nodes) > _MOST_LINES

    def add(self, at_s: float, device: str, energy_j: float) -> None:
        if self._first_s is None:
            # By then, more than the first few have told.
            self._first_s, self._spread_due_s = at_s, at_s + _SPREAD_EVERY_S
        if capacity_j := self._capacities_j.get(device):
            self._series[device].add(at_s, round(energy_j / capacity_j, 4))
        if self._many and at_s >= self._spread_due_s:
            self._spread_due_s = at_s + _SPREAD_EVERY_S
            if fills := self._latest_fills():
                quartiles = (fills[(len(fills) - 1) * quarter // 4] for quarter in range(5))
                self._spread.add(at_s, *quartiles)

    def describe(self, to_s: float, span_s: float | None, device: str | None) -> dict[str, Any]:
        if device is not None and device not in self._series:
            raise InputError(f"the site has no device {device!r}")
        first_s = min(0.0, self._first_s or 0.0)
        from_s = first_s if span_s is None else max(first_s, to_s - span_s)
        names = [] if self._many else self._nodes
        if device is not None and device not in names:
            names = [*names, device]
        return {
            "from_s": from_s,
            "to_s": to_s,
            "lines": [{"id": name, "points": self._series[name].since(from_s)} for name in names],
            "spread": self._spread.since(from_s),
        }

    def _latest_fills(self) -> list[float]:
        return sorted(rows[-1][1] for name in self._nodes if (rows := self._series[name].rows))
