"""Whether it is time for a round, and for which nodes; and when to call a vehicle home."""

import math

from wcv.boards.settings import restart_j
from wcv.daemon.events import RoundEnded
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.states import Condition
from wcv.policies.thresholds import (
    LONGEST_REST_S,
    RECHARGED,
    SOON_LEADS,
    STARTS_BELOW,
    TAKEN_ALONG_BELOW,
)
from wcv.site.model import Node

ON_NEED = ("request", "forecast")
# Needs change slowly, and looking at every node's is most of an idle daemon's work.
_LOOK_MS = 60_000
# A rover that gains less than this share in this time is as full as its charger will make it.
_STILL_RISING, _RISE_WITHIN_MS = 0.01, 1_800_000
# With this share of its energy, a rover leaves its charger for a node that is flat.
_ENOUGH_FOR_A_REVIVAL = 0.25
# A rover that was left out is called home when it has this share left beyond twice its way there.
_LEFT_OUT_RESERVE = 0.1
# The waits between attempts start from these, and double.
_FIRST_RECALL_S = 60
_FIRST_REVIVAL_S = 300


class Recharging:
    """Whether a rover is still gaining energy at its depot, and so worth waiting for."""

    def __init__(self, network: Network, outbox: Outbox) -> None:
        self._network, self._outbox = network, outbox
        self._last_rises: dict[str, tuple[float, int]] = {}

    def forget(self) -> None:
        self._last_rises.clear()

    def is_under_way(self, rover: str) -> bool:
        state, now_ms = self._network[rover], self._outbox.now_ms
        energy_j, capacity_j = state.energy_j or 0.0, self._network.rovers[rover].capacity_j
        power_uw = (state.report and state.report.power_uw) or 0
        gaining = state.docked if self._network.can_dock(rover) else power_uw > 0
        online = self._network.condition(rover) is Condition.ONLINE
        if not (gaining and online) or energy_j >= RECHARGED * capacity_j:
            self._last_rises.pop(rover, None)
            return False
        before_j, rose_ms = self._last_rises.setdefault(rover, (energy_j, now_ms))
        if energy_j - before_j >= _STILL_RISING * capacity_j:
            self._last_rises[rover], rose_ms = (energy_j, now_ms), now_ms
        return now_ms - rose_ms < _RISE_WITHIN_MS


class Triggers:
    def __init__(self, network: Network, outbox: Outbox, policy: Policy) -> None:
        self.asked = False
        self._network, self._outbox, self._policy = network, outbox, policy
        self._recharging = Recharging(network, outbox)
        self._started_ms: int | None = None
        self._rest_until_ms = self._next_look_ms = 0
        self._fruitless = self._recalls = self._recall_ms = 0
        self._revivals = self._revival_ms = 0

    def ask(self, wanted: bool) -> None:
        """An operator asks for a round, or a stop withdraws the request."""
        self.asked = wanted

    def due(self, *, automatic: bool) -> str:
        """The cause for a round to start now, or nothing."""
        if not self._network.roll_called():
            return ""
        if self.asked:
            return "operator"
        return self._own_cause() if automatic else ""

    def may_revive(self) -> bool:
        """Whether it is time to look for nodes that have sunk below empty."""
        policy = self._policy
        if not policy.on_need or policy.on_demand or self._outbox.now_ms < self._revival_ms:
            return False
        return self._network.roll_called() and not (self.asked or self._awaits_recharge())

    def note_revival(self, *, needed: bool) -> None:
        """Revivals that do not help get ever rarer, and leave time for rounds."""
        self._revivals = min(self._revivals + 1, 16) if needed else 0
        rest_s = min(_FIRST_REVIVAL_S * 2**self._revivals, LONGEST_REST_S) if needed else 0
        self._revival_ms = self._outbox.now_ms + max(1000 * rest_s, _LOOK_MS)

    def vehicles_to_recall(self) -> list[str]:
        """Those that are stranded, low in the field or off their charger, ever more rarely."""
        network, now_ms = self._network, self._outbox.now_ms
        if now_ms < self._recall_ms or not network.roll_called():
            return []
        rovers = [r for r in network.rovers if network.should_dock(r) or self._is_low_afield(r)]
        vehicles = list(dict.fromkeys([*network.stranded, *rovers]))
        self._recalls = min(self._recalls + 1, 16) if vehicles else 0
        if vehicles:
            rest_s = min(_FIRST_RECALL_S * 2**self._recalls, LONGEST_REST_S)
            self._recall_ms = now_ms + 1000 * rest_s
        return vehicles

    def nodes_to_serve(self, cause: str) -> set[str]:
        nodes, soon_s = self._network.nodes, SOON_LEADS * self._policy.lead_s
        if cause in ON_NEED:
            return {
                name
                for name, node in nodes.items()
                if self._runs_low(node, soon_s, TAKEN_ALONG_BELOW)
            }
        return set(nodes)

    def round_started(self) -> None:
        self.asked, self._started_ms = False, self._outbox.now_ms

    def round_ended(self, ended: RoundEnded) -> None:
        """A need that cannot be met must not keep the rover busy trying."""
        self._fruitless = 0 if ended.delivered_j >= 1 else min(self._fruitless + 1, 16)
        rest_s, now_ms = self._policy.rest_s, self._outbox.now_ms
        if self._fruitless:
            rest_s = max(rest_s, min(30 * 2**self._fruitless, LONGEST_REST_S))
        self._rest_until_ms = now_ms + round(1000 * rest_s)
        self._recalls, self._recall_ms = 0, now_ms + 1000 * _FIRST_RECALL_S
        self._recharging.forget()

    def _own_cause(self) -> str:
        network, policy, now_ms = self._network, self._policy, self._outbox.now_ms
        if now_ms < self._rest_until_ms or self._awaits_recharge():
            return ""
        if policy.every_s is not None and (
            self._started_ms is None or now_ms - self._started_ms >= 1000 * policy.every_s
        ):
            return "timer"
        if not policy.on_need or policy.on_demand or now_ms < self._next_look_ms:
            return ""
        self._next_look_ms = now_ms + _LOOK_MS
        needy = [
            name
            for name, node in network.nodes.items()
            if self._runs_low(node, policy.lead_s, STARTS_BELOW)
        ]
        if any(network[name].requesting for name in needy):
            return "request"
        return "forecast" if needy else ""

    def _awaits_recharge(self) -> bool:
        network, is_under_way = self._network, self._recharging.is_under_way
        if not any(map(is_under_way, network.rovers)):
            return False
        if network.as_first_released or not any(map(network.is_flat, network.nodes)):
            return True
        return all(
            (network[name].energy_j or 0) < _ENOUGH_FOR_A_REVIVAL * rover.capacity_j
            for name, rover in network.rovers.items()
        )

    def _is_low_afield(self, name: str) -> bool:
        state, rover = self._network[name], self._network.rovers[name]
        if state.at_home or state.place is None or state.energy_j is None:
            return False
        way_j = rover.move_j_per_m * math.dist(state.place, state.home)
        low = state.energy_j < 2 * way_j + _LEFT_OUT_RESERVE * rover.capacity_j
        return low and not self._network.as_first_released

    def _runs_low(self, node: Node, within_s: float, share: float) -> bool:
        network = self._network
        low_j, energy_j = max(node.low_j, restart_j(node)), network.energy_j(node)
        range_j = (node.capacity_j - low_j) * (0.5 if network.as_first_released else share)
        ahead_j = min(network.drain_w(node) * within_s, range_j)
        needy = network[node.id].requesting or energy_j - ahead_j <= low_j
        return needy and network.is_usable(node.id)
