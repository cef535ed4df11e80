"""Keeps each vehicle's reservation up to date, and halts one whose way is no longer free."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from wcv.daemon.messages import FromDevice, Poll, Report, Result, Sighting
from wcv.daemon.network import Network
from wcv.daemon.orders import Orders
from wcv.daemon.outbox import Outbox
from wcv.daemon.states import Condition
from wcv.daemon.traffic.arbiter import Arbiter
from wcv.daemon.traffic.reservations import Reservation
from wcv.daemon.traffic.whereabouts import STOPS_WITHIN_MS, Evidence, Whereabouts
from wcv.site.model import Site
from wcv_protocol import outcomes

# Standard deviations: of a sighting that states none, and of a place told by the first firmware.
_SEEN_ERROR_MM, _TOLD_ERROR_MM = 4, 30
# A vehicle whose command was cut short rolls on for this long.
_ROLLS_MS = 400
# A vehicle that has stopped is polled this often, until it has been located.
_POLL_MS = 2000


def vehicles_with_radius(site: Site) -> list[str]:
    """The vehicles that could touch each other."""
    names = [vehicle.id for vehicle in site.vehicles if vehicle.hardware.radius_m]
    return names if len(names) > 1 else []


class Watch(Mapping[str, Reservation]):
    """The reservations, by vehicle. Each follows from that vehicle's entry in `vehicles`."""

    def __init__(
        self, network: Network, outbox: Outbox, orders: Orders, memory: Mapping[str, Any]
    ) -> None:
        self._network, self._outbox, self._orders, self._memory = network, outbox, orders, memory
        self.vehicles: dict[str, Whereabouts] = {}
        # Vehicles whose present drive has been halted for another.
        self.halted: set[str] = set()
        self._polled_ms: dict[str, int] = {}
        self._written: dict[str, Reservation] = {}

    def __getitem__(self, name: str) -> Reservation:
        return self.vehicles[name].held

    def __iter__(self) -> Iterator[str]:
        return iter(self.vehicles)

    def __len__(self) -> int:
        return len(self.vehicles)

    def site_changed(self) -> None:
        """What each vehicle holds is kept."""
        network, old = self._network, self.vehicles
        self.vehicles = {
            name: old.get(name)
            or Whereabouts(network.vehicles[name], self._memory.get(f"traffic/{name}"))
            for name in vehicles_with_radius(network.site)
        }
        for name, vehicle in self.vehicles.items():
            vehicle.redefine(network.vehicles[name])
        self.halted, self._polled_ms, self._written = set(), {}, {}

    def take(self, device: str, message: FromDevice) -> None:
        if device not in self or not isinstance(message, Report | Result):
            return
        vehicle, state, now_ms = self.vehicles[device], self._network[device], self._outbox.now_ms
        at_ms = now_ms - max(0, state.uptime_ms(now_ms) - message.up_ms)
        if isinstance(message, Result) and not self._orders.task_of(device):
            rolls_on = message.outcome != outcomes.DONE and vehicle.commanded
            vehicle.end_command(at_ms + _ROLLS_MS * rolls_on)
        error_mm = _TOLD_ERROR_MM if message.error_mm is None else message.error_mm
        vehicle.told = state.place and Evidence(at_ms, state.place, error_mm / 1000)
        self._locate(device)

    def take_sighting(self, name: str, seen: Sighting, age_ms: int) -> None:
        vehicle, at_ms = self.vehicles.get(name), self._outbox.now_ms - age_ms
        if vehicle and not (vehicle.seen and vehicle.seen.at_ms >= at_ms):
            place = seen.x_mm / 1000, seen.y_mm / 1000
            vehicle.seen = Evidence(at_ms, place, (seen.error_mm or _SEEN_ERROR_MM) / 1000)
            self._locate(name)

    def tick(self, arbiter: Arbiter) -> None:
        now_ms = self._outbox.now_ms
        for name, vehicle in self.vehicles.items():
            if vehicle.commanded and self._orders.task_of(name):
                self._check_way(name, vehicle, arbiter)
                continue
            vehicle.end_command(now_ms + STOPS_WITHIN_MS)
            if not vehicle.located:
                self._locate(name)
            asking = name in arbiter.requests and not vehicle.knows_its_place()
            if now_ms >= vehicle.rest_ms and (asking or (vehicle.leg and not vehicle.located)):
                self._poll(name)

    def _locate(self, name: str) -> None:
        vehicle, written = self.vehicles[name], self._written.get(name)
        vehicle.locate(self._outbox.now_ms)
        held = vehicle.held
        if vehicle.located and not (written and _is_much_the_same(held, written)):
            self.remember(name)

    def _check_way(self, name: str, vehicle: Whereabouts, arbiter: Arbiter) -> None:
        now_ms = self._outbox.now_ms
        if vehicle.has_strayed(now_ms):
            vehicle.take_straying()
            self._orders.cancel_all([name])
        elif vehicle.held.driving and vehicle.leg and name not in self.halted:
            wanted = vehicle.way_ahead(now_ms)
            if arbiter.in_the_way(name, wanted, vehicle.leg, under_way=True):
                self.halted.add(name)
                self._orders.cancel_all([name])
            else:
                vehicle.held = wanted

    def _poll(self, name: str) -> None:
        now_ms = self._outbox.now_ms
        due = now_ms >= self._polled_ms.get(name, -_POLL_MS) + _POLL_MS
        if due and self._network.condition(name) is Condition.ONLINE:
            self._polled_ms[name] = now_ms
            self._outbox.tell(name, Poll())

    def remember(self, name: str) -> None:
        self._written[name] = self.vehicles[name].held
        self._outbox.remember(f"traffic/{name}", self.vehicles[name].to_remember())


def _is_much_the_same(held: Reservation, written: Reservation) -> bool:
    """So that a tracker's noise does not fill the journal."""
    near = math.dist(held.start, written.start) < 0.03 and held.error_m < written.error_m + 0.01
    return near and written.start == written.end and not written.driving
