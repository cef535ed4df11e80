"""What nodes do for themselves: share energy by cable, and drive to a charging station."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from wcv.errors import InputError
from wcv.plans import Transfer, Visit
from wcv.policies.charging import ChargingModel
from wcv.site.cables import cables
from wcv.site.model import Sharing
from wcv.studies.stores import INSTANT_S, Stores


@dataclass
class _Step:
    """A steady flow. It ends after `seconds`, or when `filling` is full or `sender` runs low."""

    seconds: float
    moved_w: dict[int, float] = field(default_factory=dict)
    charged_w: float = 0.0
    filling: int | None = None
    sender: int | None = None
    speed_m_s: float = 0.0


@dataclass
class _Task:
    nodes: set[int]
    steps: list[_Step]


class NodeTasks:
    """A node takes part in one task at a time. The others wait their turn, in order."""

    def __init__(self, model: ChargingModel, stores: Stores) -> None:
        self._model, self._stores = model, stores
        self._queue: list[_Task] = []
        self._running: list[_Task] = []
        self.driven_m = 0.0

    def __bool__(self) -> bool:
        return bool(self._queue or self._running)

    def share(self, transfer: Transfer) -> None:
        """Energy passes straight through the nodes on the way, and loses some on each cable."""
        path = [self._model.index(name) for name in transfer.path]
        hops = [self._cables.get(frozenset(hop)) for hop in pairwise(path)]
        if not hops or None in hops or path[0] == path[-1] or not transfer.send_j >= 0:
            raise InputError(
                f"the policy cannot send {transfer.send_j:g} J along {list(transfer.path)}: "
                "a transfer carries 0 J or more, along the site's cables, to another node"
            )
        power_w = (self._model.site.sharing or Sharing()).power_w
        moved_w = {path[0]: -power_w, path[-1]: power_w * math.prod(filter(None, hops))}
        step = _Step(transfer.send_j / power_w, moved_w, filling=path[-1], sender=path[0])
        self._queue.append(_Task(set(path), [step]))

    def visit(self, visit: Visit) -> None:
        """The node drives to the station, waits, fills up and drives back."""
        site, at = self._model.site, self._model.index(visit.node)
        node = site.nodes[at]
        station = next(each for each in site.stations if each.id == visit.station)
        assert node.speed_m_s is not None
        seconds = self._model.travel.distance_m(node.place, station.place) / node.speed_m_s
        moving_w = {at: -node.move_j_per_m * node.speed_m_s}
        out, back = (_Step(seconds, moving_w, speed_m_s=node.speed_m_s) for _ in range(2))
        charge = _Step(node.capacity_j / station.power_w, charged_w=station.power_w, filling=at)
        self._queue.append(_Task({at}, [out, _Step(visit.wait_s), charge, back]))

    def add_flows(self) -> None:
        """Start what can start, and add every running flow to the stores'."""
        busy = set().union(*(task.nodes for task in self._running))
        waiting: list[_Task] = []
        for task in self._queue:
            (waiting if task.nodes & busy else self._running).append(task)
            busy |= task.nodes
        self._queue = waiting
        for task in self._running:
            step = task.steps[0]
            if not self._is_stuck(task):
                for node, power_w in step.moved_w.items():
                    self._stores.moved_w[node] += power_w
                if step.charged_w:
                    self._stores.charged_w[step.filling] += step.charged_w

    def seconds_to_event(self) -> float:
        return min(map(self._seconds_left, self._running), default=math.inf)

    def advance(self, seconds: float, now_s: float) -> None:
        for task in self._running:
            step = task.steps[0]
            step.seconds -= seconds
            self.driven_m += step.speed_m_s * seconds
            if self._is_stuck(task):
                task.steps.clear()
            elif self._seconds_left(task) <= INSTANT_S:
                del task.steps[0]
                self._stores.charge_ended([] if step.filling is None else [step.filling], now_s)
        self._running = [task for task in self._running if task.steps]

    def _is_stuck(self, task: _Task) -> bool:
        """A dead node can neither drive, send nor relay. It can be charged, unless it is lost."""
        stores, filling = self._stores, task.steps[0].filling
        return any(
            stores.is_lost(node) if node == filling else not stores.alive[node]
            for node in task.nodes
        )

    def _seconds_left(self, task: _Task) -> float:
        return max(min(self._limits_s(task)), 0.0)

    def _limits_s(self, task: _Task) -> Iterator[float]:
        step, stores = task.steps[0], self._stores
        yield step.seconds
        if self._is_stuck(task) or (step.filling is not None and stores.is_full(step.filling)):
            yield 0.0
        if step.sender is not None and stores.net_w[step.sender] < 0:
            # Sharing must not be what kills the sender.
            reserve_j = self._model.site.nodes[step.sender].reserve_j
            kept_j = max(reserve_j, self._model.revive_j[step.sender], 1.001 * self._model.dead_j)
            yield float((stores.energy_j[step.sender] - kept_j) / -stores.net_w[step.sender])

    @cached_property
    def _cables(self) -> dict[frozenset[int], float]:
        return {frozenset((each.a, each.b)): each.efficiency for each in cables(self._model.site)}
