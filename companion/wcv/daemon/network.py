"""The network as the daemon believes it to be: the site, each device's state, and estimates."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from wcv.boards.settings import intake_w, restart_j
from wcv.daemon.alerts import Alerts
from wcv.daemon.devices import DeviceState
from wcv.daemon.learning import Learning
from wcv.daemon.messages import Poll, Report, Result
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.states import Condition
from wcv.site.cables import cables
from wcv.site.model import Node, Rover, Site, Station
from wcv.site.pads import Pad, pad_of
from wcv.site.travel import Place, Travel
from wcv_protocol.limits import FULL_PERMILLE, REPORT_MS

# An empty capacitor bank needs over half of its usable energy to reach a working voltage. A node
# that stays silent after this share of its capacity has a dead controller.
_MOST_BLIND_SHARE = 0.7
# A node that has been lost for this long may have run flat sooner than its drain foretold.
_PRESUMED_FLAT_MS = 120_000
# A rover at home docks once it has fallen to this share of its energy.
_DOCK_BELOW = 0.9
# A gate keeps room for charging that it could not stop in time. It is never more than this long.
_FIXED_KEEPS_S, _MOBILE_KEEPS_S = 0.1, 1.0


class Network(dict[str, DeviceState]):
    """States by id: vehicles and stations first, since a stop must reach them first."""

    def __init__(
        self,
        site: Site,
        policy: Policy,
        learning: Learning,
        alerts: Alerts,
        outbox: Outbox,
        memory: Mapping[str, Any],
    ) -> None:
        super().__init__()
        # True only in the replay of a log that the first release wrote.
        self.as_first_released = policy.rules == 1
        self._learning, self._alerts, self._outbox = learning, alerts, outbox
        self._stranded: dict[str, str] = dict(memory.get("stranded", {}))
        # *Blind charges*: what each silent node has been given, unmetered, so that it may boot.
        self._blind_j: dict[str, float] = dict(memory.get("rescues", {}))
        self._pads: dict[str, list[list[float]]] = dict(memory.get("pads", {}))
        # Nodes that have been heard in some run. An old journal shows them by what it learned.
        marks = ("known/", "learned/drain/", "last_id/")
        self._known = {k.removeprefix(m) for k in memory for m in marks if k.startswith(m)}
        self._expected: Counter[str] = Counter()
        self._all_heard = False
        self.load(site)

    def load(self, site: Site) -> None:
        """What is known of the devices that stay is kept."""
        nodes = sorted(site.nodes, key=lambda node: not node.mobile)
        devices: tuple[Node | Rover | Station, ...] = (*site.rovers, *site.stations, *nodes)
        old = dict(self)
        self.clear()
        for device in devices:
            self[device.id] = old.pop(device.id, DeviceState(device))
            self[device.id].redefine(device)
        for name in old:
            self._alerts.forget(name)
        self.site = site
        self.nodes = {node.id: node for node in site.nodes}
        self.rovers = {rover.id: rover for rover in site.rovers}
        self.stations = {station.id: station for station in site.stations}
        self.vehicles = {vehicle.id: vehicle for vehicle in site.vehicles}
        # The sender's port and the stated efficiency, by sender and receiver.
        self.cables: dict[tuple[str, str], tuple[int, float]] = {}
        for cable in cables(site):
            a, b = site.nodes[cable.a].id, site.nodes[cable.b].id
            self.cables[a, b] = (cable.port_a, cable.efficiency)
            self.cables[b, a] = (cable.port_b, cable.efficiency)
        self._travel = Travel(site)
        for name, why in list(self._stranded.items()):
            self.set_stranded(name, why if name in self.vehicles else "")
        longest_sleep_s = max((node.sleep_s for node in site.nodes), default=0)
        self._roll_call_ms = REPORT_MS + 15_000 + 1000 * longest_sleep_s

    def take_report(self, name: str, report: Report) -> None:
        if report.task is not None:
            self._learning.disturbed(name)
        elif name in self.nodes and report.energy_mj is not None:
            self._learning.saw_energy(name, report.energy_mj / 1000)
        self.forget_blind_charges(name)
        state = self[name]
        if state.at_home:
            self.set_stranded(name, "")
        if state.docked:
            self._alerts.about(name, "depot", "")
        if name not in self._known:
            self._known.add(name)
            self._outbox.remember(f"known/{name}", True)
        if report.error_mm is not None and not state.greeted:
            # The greeting of this vehicle was lost, and only that tells whether it can dock.
            self._outbox.tell(name, Poll())

    def roll_called(self) -> bool:
        """Whether every device has reported since the daemon started, or has had time to."""
        self._all_heard = self._all_heard or all(state.report for state in self.values())
        return self._all_heard or self._outbox.now_ms >= self._roll_call_ms

    def condition(self, name: str) -> Condition:
        return self[name].condition(self._outbox.now_ms)

    @contextmanager
    def expecting(self, nodes: Collection[str]) -> Iterator[None]:
        """A person says that these are in place. Those that are silent are then taken for flat."""
        self._expected.update(iter(nodes))
        try:
            yield
        finally:
            self._expected -= Counter(iter(nodes))

    def stated_flat(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.energy_j <= 2 * restart_j(node)]

    def is_flat(self, name: str) -> bool:
        """Whether it is silent, and most likely for want of energy."""
        node = self.nodes.get(name)
        if node is None or self.condition(name).present or self.is_beyond_revival(node):
            return False
        if not (self[name].heard or self.as_first_released):
            return self._is_presumed_flat(name)
        return self.energy_j(node) <= 2 * restart_j(node)

    def _is_presumed_flat(self, name: str) -> bool:
        state, now_ms = self[name], self._outbox.now_ms
        if self.as_first_released:
            return False
        if state.heard:
            return state.condition(now_ms - _PRESUMED_FLAT_MS) is Condition.LOST
        return (name in self._known or name in self._expected) and self.roll_called()

    def is_usable(self, name: str) -> bool:
        """Whether a plan may count on it."""
        return (self.condition(name).present and not self[name].fault) or self.is_flat(name)

    def is_at_rest(self, name: str) -> bool:
        """Whether its last report gave its energy, with no task running."""
        report = self[name].report
        told = report is not None and report.energy_mj is not None and report.task is None
        return told and self.condition(name).present

    def is_beyond_revival(self, node: Node) -> bool:
        return self._blind_j.get(node.id, 0.0) >= self._most_blind_j(node)

    def was_charged_in_vain(self, node: Node) -> bool:
        """A nearly full node is beyond revival too, with no blind charge at all."""
        tried = self._blind_j.get(node.id, 0.0) > 0 and not self.condition(node.id).present
        return tried and self.is_beyond_revival(node)

    def _most_blind_j(self, node: Node) -> float:
        """Blind charges also end before they could overfill a node that was not flat after all."""
        most_j = _MOST_BLIND_SHARE * node.capacity_j
        if self[node.id].heard and not self.as_first_released:
            most_j = min(most_j, node.capacity_j - self._reckoned_j(node) - 4 * restart_j(node))
        return most_j

    def deficit_j(self, node: Node) -> float:
        """How far below empty a flat node may have sunk, since its board draws even when off."""
        state, asleep_w = self[node.id], node.hardware.asleep_w
        if self.as_first_released or not (asleep_w and self.is_flat(node.id)):
            return 0.0
        silent_s = (self._outbox.now_ms - state.heard_ms) / 1000 if state.heard else math.inf
        most_j = min(asleep_w * silent_s, self._most_blind_j(node) - 3 * restart_j(node))
        return max(0.0, most_j - self._blind_j.get(node.id, 0.0))

    def forget_blind_charges(self, node: str) -> None:
        if self._blind_j.pop(node, None) is not None:
            self._outbox.remember("rescues", dict(self._blind_j))

    def count_blind_charge(self, node: str, energy_j: float) -> None:
        self._blind_j[node] = self._blind_j.get(node, 0.0) + energy_j
        self._outbox.remember("rescues", dict(self._blind_j))

    @property
    def stranded(self) -> Mapping[str, str]:
        """The vehicles that could not be brought home, and why."""
        return self._stranded

    def set_stranded(self, vehicle: str, why: str) -> None:
        """With no reason, the vehicle is no longer stranded."""
        self._alerts.about(vehicle, "stranded", why and f"is stuck: {why}")
        if why != self._stranded.get(vehicle, ""):
            others = {name: text for name, text in self._stranded.items() if name != vehicle}
            self._stranded = {**self._stranded, vehicle: why} if why else others
            self._outbox.remember("stranded", self._stranded)

    def can_dock(self, vehicle: str) -> bool:
        """Whether it has a charger at home, and firmware that can find it."""
        rover = self.rovers.get(vehicle)
        return bool(rover and rover.recharge_w and "dock" in self[vehicle].can)

    def should_dock(self, vehicle: str) -> bool:
        state = self[vehicle]
        if not (self.can_dock(vehicle) and state.at_home and not state.docked):
            return False
        return (state.energy_j or 0) < _DOCK_BELOW * self.rovers[vehicle].capacity_j

    def set_undocked(self, rover: str, why: str) -> None:
        self._alerts.about(rover, "depot", why and f"is at its depot, but not charging: {why}")

    def pad(self, key: str, stated: Pad | None = None) -> Pad:
        """Where a pad was last found. The key of a node's pad, or a rover's depot, is its id.

        What was found is forgotten when the site says something new of that pad.
        """
        stated = stated or pad_of(self[key].device)
        stated_then, found = self._pads.get(key, (stated, stated))
        return Pad(*found) if Pad(*stated_then) == stated else stated

    def learn_pad(self, key: str, result: Result | None, stated: Pad | None = None) -> None:
        told = (result.pad_x_mm, result.pad_y_mm, result.pad_error_mm) if result else ()
        found = [millimetres / 1000 for millimetres in told if millimetres is not None]
        if len(found) == len(Pad._fields):
            self._pads = {**self._pads, key: [list(stated or pad_of(self[key].device)), found]}
            self._outbox.remember("pads", self._pads)

    def energy_j(self, node: Node) -> float:
        return 0.0 if self._is_presumed_flat(node.id) else self._reckoned_j(node)

    def _reckoned_j(self, node: Node) -> float:
        """The last report less the drain since; the site file's figure for a node not yet heard."""
        state = self[node.id]
        if state.presence is Condition.FLAT:
            return 0.0
        known_j = node.energy_j if state.energy_j is None else state.energy_j
        drained_j = self.drain_w(node) * (self._outbox.now_ms - state.energy_ms) / 1000
        return min(node.capacity_j, max(0.0, known_j - drained_j))

    def room_j(self, node: Node) -> float:
        """Up to where the node's gate calls it full. A store may hold less than its label."""
        state = self[node.id]
        measured_mj = state.report and state.report.capacity_mj
        capacity_j = min(node.capacity_j, measured_mj / 1000) if measured_mj else node.capacity_j
        return max(0.0, min(capacity_j * FULL_PERMILLE / 1000, state.full_j) - self.energy_j(node))

    def least_room_j(self, node: Node) -> float:
        """Until the node has measured its store, that may be as small as its tolerance allows."""
        report = self[node.id].report
        if self.as_first_released or (report and report.capacity_mj):
            return self.room_j(node)
        return self.room_j(node) * (1 + node.hardware.store_tolerance[0])

    def learn_full(self, name: str) -> None:
        """The node has just ended a transfer as full. Gauge error can put that a little lower."""
        state, node = self[name], self.nodes[name]
        kept_j = intake_w(self.site) * (_MOBILE_KEEPS_S if node.mobile else _FIXED_KEEPS_S)
        nearly_full = self.room_j(node) < 0.05 * node.capacity_j + kept_j
        if state.energy_j and nearly_full and not self.as_first_released:
            state.full_j = state.energy_j

    def drain_w(self, node: Node) -> float:
        return self._learning.drain_w(node)

    def dock_efficiency(self, node: Node) -> float:
        return self._learning.dock_efficiency(node)

    def cable_efficiency(self, sender: str, receiver: str) -> float:
        return self._learning.link_efficiency(sender, receiver, self.cables[sender, receiver][1])

    def move_j_per_m(self, rover: Rover) -> float:
        return self._learning.move_j_per_m(rover)

    def route(self, start: Place, end: Place) -> list[Place]:
        return self._travel.route(start, end)

    def distance_m(self, start: Place, end: Place) -> float:
        return self._travel.distance_m(start, end)
