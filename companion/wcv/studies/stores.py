"""The nodes' stored energy. Between events it changes at a constant rate."""

import math

import numpy as np

from wcv.policies.charging import ChargingModel, Indices
from wcv.studies.measures import Recorder
from wcv.studies.radio import Radio

# Events closer together than this happen at once.
INSTANT_S = 1e-9


class Stores:
    """Set `charged_w` and `moved_w`, then call `seconds_to_event` and `advance` in turn."""

    def __init__(self, model: ChargingModel, recorder: Recorder) -> None:
        site, count = model.site, len(model.places)
        self._model, self._recorder = model, recorder
        self._ids = [node.id for node in site.nodes]
        self._own_w = np.array([node.drain_w for node in site.nodes], float)
        self._radio = Radio(site.network, model.places) if site.network else None
        self.energy_j = np.array([node.energy_j for node in site.nodes], float)
        self.alive = np.ones(count, bool)
        self.asked_s = np.full(count, math.nan)
        # From rovers and stations; and by cable, less what a mobile node spends on driving.
        self.charged_w, self.moved_w = np.zeros(count), np.zeros(count)
        self.delivered_j = 0.0
        # Counts of what has happened, by which others notice that something has.
        self.calls_for_help = self.reroutings = 0
        # The levels at which something next happens to a falling store, and to a rising one.
        self._floor_j = np.maximum(model.request_j, model.dead_j)
        self._ceiling_j = model.capacity_j.copy()
        for node in np.flatnonzero(self.energy_j <= self._floor_j).tolist():
            self._fell(node, 0.0)
        self._reroute(0.0)

    def is_full(self, node: int) -> bool:
        return bool(self.energy_j[node] >= self._model.capacity_j[node])

    def is_lost(self, node: int) -> bool:
        return self._model.death_is_final and not self.alive[node]

    def seconds_to_event(self) -> float:
        """Until a node asks, dies, revives or fills."""
        net_w = self.charged_w + self.moved_w - self.drain_w
        rising = net_w > 0
        spilling = rising & (self.energy_j >= self._model.capacity_j)
        self._taken_w = float(self.charged_w.sum() - net_w @ spilling)
        net_w[spilling] = 0
        self.net_w = net_w
        self._marks_j = np.where(rising, self._ceiling_j, self._floor_j)
        self._waits_s = np.full(len(net_w), math.inf)
        np.divide(self._marks_j - self.energy_j, net_w, out=self._waits_s, where=net_w != 0)
        return max(float(self._waits_s.min()), 0.0)

    def advance(self, seconds: float, now_s: float) -> None:
        """Let this much time pass, which brings the clock to `now_s`."""
        self.energy_j += self.net_w * seconds
        self.delivered_j += self._taken_w * seconds
        life_changed = False
        for node in (self._waits_s <= seconds + INSTANT_S).nonzero()[0].tolist():
            self.energy_j[node], was_alive = self._marks_j[node], self.alive[node]
            (self._rose if self.net_w[node] > 0 else self._fell)(node, now_s)
            life_changed |= bool(was_alive != self.alive[node])
        if life_changed:
            self._reroute(now_s)

    def charge_ended(self, nodes: Indices | list[int], now_s: float) -> None:
        """Close the requests of those that now hold more than they asked at."""
        for node in nodes:
            if self.alive[node] and self.energy_j[node] > self._model.request_j[node]:
                self.asked_s[node] = math.nan
                self._floor_j[node] = max(self._model.request_j[node], self._model.dead_j)
                self._recorder.served(self._ids[node], now_s)

    def _fell(self, node: int, now_s: float) -> None:
        model, name = self._model, self._ids[node]
        self.calls_for_help += 1
        self._floor_j[node] = model.dead_j
        if math.isnan(self.asked_s[node]):
            self.asked_s[node] = now_s
            self._recorder.asked(name, now_s)
        if self.energy_j[node] <= model.dead_j:
            self.alive[node], self._ceiling_j[node] = False, model.revive_j[node]
            self._recorder.died(name, now_s)
            if model.death_is_final:
                self.asked_s[node] = math.nan

    def _rose(self, node: int, now_s: float) -> None:
        self.alive[node], self._ceiling_j[node] = True, self._model.capacity_j[node]
        self._recorder.revived(self._ids[node], now_s)
        if self.is_full(node):
            self.charge_ended([node], now_s)

    def _reroute(self, now_s: float) -> None:
        self.reroutings += 1
        self.drain_w = self._own_w * self.alive
        if self._radio:
            load = self._radio.load(self.alive)
            self.drain_w += load.radio_w
            if not load.covered and self._recorder.coverage_lost_s is None:
                self._recorder.coverage_lost_s = now_s
