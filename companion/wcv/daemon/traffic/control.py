"""Traffic control as the daemon's jobs see it: a vehicle asks for each leg and each search."""

import math
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from wcv.daemon.messages import Charge, Command, Dock, Drive, Move
from wcv.daemon.network import Network
from wcv.daemon.orders import Orders
from wcv.daemon.outbox import Outbox
from wcv.daemon.traffic.arbiter import Activity, Arbiter, Request, Wait
from wcv.daemon.traffic.reservations import LEAST_GAP_M, may_park
from wcv.daemon.traffic.routes import Ground
from wcv.daemon.traffic.searching import search_of
from wcv.daemon.traffic.watching import Watch
from wcv.daemon.traffic.whereabouts import AGREE_M
from wcv.daemon.waiting import Waiting, within
from wcv.site.travel import Place
from wcv_protocol import outcomes

# A vehicle that has stopped should be located within this time.
_LOCATED_MS = 5000
# A vehicle that has failed to drive is not asked to step aside for this long.
_BROKEN_MS = 120_000
# While nothing changes, a waiting vehicle is routed afresh only this often.
_RECONSIDER_MS = 1000
# When no device has worked for this long, whatever a busy vehicle is waiting for will not come.
_STANDSTILL_MS = 600_000
# The longest waits: for room to search or manoeuvre, and in place of a long way round.
_AWAIT_ROOM_S, _PATIENT_S = 10, 60
# A rover that is sent this near to a mobile node's post has come to charge it.
_AT_POST_M = 0.05

# What each vehicle is doing, and who has been asked to step aside.
_Situation = tuple[dict[str, Activity], dict[str, Place]]


class Traffic:
    """The executor keeps one, for all its jobs. It ignores vehicles that have no radius.

    `in_use` holds the ids of the devices that running steps have taken.
    """

    def __init__(
        self,
        network: Network,
        outbox: Outbox,
        orders: Orders,
        in_use: Container[str],
        memory: Mapping[str, Any],
    ) -> None:
        self._network, self._outbox, self._orders, self._in_use = network, outbox, orders, in_use
        self.watch = Watch(network, outbox, orders, memory)
        self.site_changed()

    def __contains__(self, vehicle: str) -> bool:
        return vehicle in self._vehicles

    def site_changed(self) -> None:
        """All work has been interrupted, so nobody is waiting."""
        self.watch.site_changed()
        self._vehicles = self.watch.vehicles
        if self._vehicles:
            self._arbiter = Arbiter(self.watch, Ground(self._network.site), self._network.route)
        # Vehicles that have been moved from home to let another by.
        self.displaced: list[str] = []
        # Vehicles whose last drive found no way past the others.
        self._shut_in: set[str] = set()
        self._broken_ms: dict[str, int] = {}
        self._worked_ms = self._outbox.now_ms
        self._waits: dict[str, tuple[int, _Situation, Wait]] = {}

    def tick(self) -> None:
        """Before leases are renewed, so that none is for a way that its vehicle does not hold."""
        if self._vehicles:
            if self._orders or not self._arbiter.requests:
                self._worked_ms = self._outbox.now_ms
            self.watch.tick(self._arbiter)

    # Asking for the way

    @contextmanager
    def requesting(self, name: str, goal: Place) -> Iterator[None]:
        """For as long as the vehicle is on its way. A rover keeps room to search at a stop."""
        rover = self._network.rovers.get(name)
        searches = rover and goal not in (rover.place, self._arbiter.aside.get(name))
        search_m = search_of(rover).usual_m if rover and searches else 0.0
        self._arbiter.requests[name] = Request(goal, search_m)
        self._shut_in.discard(name)
        try:
            yield
        finally:
            self._arbiter.withdraw(name)
            self._waits.pop(name, None)

    def await_place(self, name: str) -> Waiting[bool]:
        """Whether the vehicle has come to rest, and is where it thinks that it is."""
        return within(self._outbox, 2 * _LOCATED_MS / 1000, self._vehicles[name].knows_its_place)

    def place_of(self, name: str) -> Place:
        return self._vehicles[name].held.start

    def next_leg(self, name: str, waited_s: float) -> Place | Wait:
        """A leg must be commanded at once, with no wait in between."""
        now_ms, arbiter = self._outbox.now_ms, self._arbiter
        if not (self._network.roll_called() or all(v.located for v in self._vehicles.values())):
            return Wait(True)
        doing = {other: self._activity(other) for other in self._vehicles if other != name}
        if name in self._network.rovers:
            goal = arbiter.requests[name].goal
            posts = (other for other in doing if other in self._network.nodes)
            hosts = [n for n in posts if math.dist(goal, self._network[n].home) < _AT_POST_M]
            doing |= dict.fromkeys(hosts, Activity.STUCK)
        doing[name] = Activity.MOVABLE
        situation = (doing, dict(arbiter.aside))
        asked_ms, asked_in, answer = self._waits.get(name, (0, None, Wait(True)))
        if asked_in == situation and now_ms - asked_ms < _RECONSIDER_MS:
            return answer
        # A rover is short of energy, and a mobile node of time.
        patient = name in self._network.rovers and waited_s < _PATIENT_S
        leg = arbiter.next_leg(name, doing, patient=patient)
        self._waits.pop(name, None)
        if isinstance(leg, Wait):
            leg = leg._replace(hopeful=leg.hopeful and now_ms < self._worked_ms + _STANDSTILL_MS)
            self._waits[name] = (now_ms, situation, leg)
        return leg

    @property
    def asked_aside(self) -> dict[str, Place]:
        return self._arbiter.aside

    def is_held_up(self, name: str) -> bool:
        """Whether it waits for a vehicle that is at work, which must then not wait for it."""
        if name not in self._waits:
            return False
        _, (doing, _), wait = self._waits[name]
        return not wait.by_choice and any(doing[other] is Activity.BUSY for other in wait.blockers)

    def note_leg(self, name: str, target: Place, outcome: str) -> None:
        """How a leg has ended. One that was halted for another vehicle is no failure."""
        if outcome == outcomes.DONE:
            self._broken_ms.pop(name, None)
            self._arbiter.note_arrival(name, target)
        elif name not in self.watch.halted:
            self._broken_ms[name] = self._outbox.now_ms

    def note_shut_in(self, name: str) -> None:
        self._shut_in.add(name)

    def is_obstructed(self, name: str) -> bool:
        """Whether its last drive ended with a thing or another vehicle in its way."""
        return self._network[name].obstructed or name in self._shut_in

    def may_return(self, name: str) -> bool:
        home = self._network[name].home
        return not self._arbiter.is_clearing and self.is_vacant(name, home, now=True)

    def is_vacant(self, name: str, place: Place, *, now: bool = False) -> bool:
        """Whether the vehicle could park there, once those that can have moved, or else `now`."""
        return name not in self or all(
            may_park(self._vehicles[name].held, place, 0.0, vehicle.held)
            for other, vehicle in self._vehicles.items()
            if other != name and (now or self._activity(other) is Activity.STUCK)
        )

    def _activity(self, name: str) -> Activity:
        vehicle, state, now_ms = self._vehicles[name], self._network[name], self._outbox.now_ms
        if not vehicle.located and now_ms < vehicle.rest_ms + _LOCATED_MS:
            return Activity.DRIVING if vehicle.held.driving else Activity.BUSY
        if not (vehicle.located and state.place and self._network.condition(name).present):
            return Activity.STUCK
        if request := self._arbiter.requests.get(name):
            # One that has just arrived is about to do whatever it came for.
            arrived = math.dist(vehicle.held.start, request.goal) < AGREE_M
            return Activity.BUSY if arrived and name not in self._waits else Activity.MOVABLE
        if self._orders.task_of(name) or name in self._in_use:
            return Activity.BUSY
        broken = now_ms < self._broken_ms.get(name, -math.inf) + _BROKEN_MS
        return Activity.STUCK if broken or state.fault or state.stopped else Activity.MOVABLE

    # Commands

    def admit(self, device: str, command: Command) -> Command:
        """Every command passes here. A search is cut to the probes for which there is room."""
        if device not in self or not isinstance(command, Drive | Move | Charge | Dock):
            return command
        vehicle, now_ms = self._vehicles[device], self._outbox.now_ms
        self.watch.halted.discard(device)
        if isinstance(command, Drive):
            target, request = _place(*command.waypoints_mm), self._arbiter.requests[device]
            last = math.dist(target, request.goal) < 0.001
            vehicle.drive(target, now_ms, request.search_m if last else 0.0)
        elif isinstance(command, Move):
            vehicle.drive(self._end_of(device, command), now_ms)
        else:
            search = search_of(self._network.vehicles[device])
            pad = _place(command.x_mm, command.y_mm)
            probes = search.probes_within(max(vehicle.kept_m, self._room_m(device, pad)))
            command = replace(command, max_probes=min(probes, command.max_probes or probes))
            vehicle.search(pad, search.radius_m(probes))
        self.watch.remember(device)
        return command

    def await_room(self, name: str, command: Command) -> Waiting[bool]:
        """For a manoeuvre or a search, which take no detour and move nobody aside."""
        if name not in self or not isinstance(command, Move | Charge | Dock):
            return True
        vehicle = self._vehicles[name]
        most_m = search_of(self._network.vehicles[name]).most_m

        def is_clear(*, to_search: bool) -> bool:
            held = vehicle.held
            if isinstance(command, Move):
                target = self._end_of(name, command)
                return not self._arbiter.in_the_way(
                    name, held.driving_to(target), (held.start,) * 2
                )
            wanted = replace(held, end=_place(command.x_mm, command.y_mm), search_m=0.0)
            return all(
                wanted.gap_m(other.held) >= (most_m if to_search else 0.0)
                if other.held.driving
                else wanted.apart_m(other.held)
                >= wanted.radius_m + other.held.radius_m + LEAST_GAP_M
                for other in self._vehicles.values()
                if other is not vehicle
            )

        yield from within(
            self._outbox, _AWAIT_ROOM_S, lambda: vehicle.located and is_clear(to_search=True)
        )
        return is_clear(to_search=False)

    def _room_m(self, name: str, pad: Place) -> float:
        """It leaves half of each gap to the neighbour, which may have to search as well."""
        held = replace(self._vehicles[name].held, end=pad, search_m=0.0)
        others = [each.held for other, each in self._vehicles.items() if other != name]
        return min(min(gap_m := held.gap_m(each), (gap_m + each.search_m) / 2) for each in others)

    def _end_of(self, name: str, move: Move) -> Place:
        heading_rad = self._network[name].heading_rad + move.turn_mrad / 1000
        (x, y), distance_m = self.place_of(name), move.distance_mm / 1000
        return x + distance_m * math.cos(heading_rad), y + distance_m * math.sin(heading_rad)


def _place(x_mm: int, y_mm: int) -> Place:
    return x_mm / 1000, y_mm / 1000
