"""Visits on which each node has a place of its own, and may be held up on the way there.

The plan says who shares a window and how long it is. When it opens follows from who has arrived.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wcv.daemon.job import Job
from wcv.daemon.messages import Command, Dock, Receive, Serve
from wcv.daemon.orders import SILENT
from wcv.daemon.snapshot import TRIP_OVERHEAD_S
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.driving import ATTEMPTS, drive, go_home, millimetres, way_home_mm
from wcv.daemon.steps.trips import Trip
from wcv.daemon.traffic.bays import Bay, bays_for, queueing_s, search_s
from wcv.daemon.waiting import Waiting, until
from wcv.site.model import Station
from wcv.site.pads import Pad
from wcv_protocol import outcomes

# The others wait this much longer for a node that is late, than traffic alone could explain.
_GRACE_S = 20
# A station serves for at most this many times what its visitors should need.
_OVERRUN = 1.5
# A node that has reported no inflow for this long is not on the coil.
_UNFED_MS = 6000


@dataclass
class _Visitor:
    """Times are on the daemon's clock."""

    trip: Trip
    bay: Bay | None = None
    set_off_ms: float = math.inf
    in_bay: bool = False

    @property
    def name(self) -> str:
        return self.trip.planned.id

    @property
    def charge_ms(self) -> float:
        return 1000 * max(0.0, self.trip.planned.room_j - self.trip.received_j) / self.power_w

    @property
    def power_w(self) -> float:
        return self.trip.station.power_w

    @property
    def search_ms(self) -> float:
        return 1000 * search_s(self.trip.planned) if self.bay and self.bay.key else 0.0


class StationBays:
    """What one station's steps share. Visitors for whom there is no bay wait at home."""

    def __init__(self, job: Job, station: Station, trips: Sequence[Trip]) -> None:
        self.station, self.serving = station, False
        self.visitors = {trip.planned.id: _Visitor(trip) for trip in trips}
        self._job = job
        self._free = bays_for(job.network, station, [trip.planned for trip in trips])
        if len(self._free) < len(trips):
            job.note(
                f"{station.id} has room for {len(self._free)} of its {len(trips)} visitors, so "
                "they take turns and cost more than planned: list more in hardware.bays_m",
                "trouble",
            )

    def allot(self) -> None:
        """The longest charges go first, matched to bays so that their ways seldom cross."""
        from scipy.optimize import linear_sum_assignment

        job = self._job
        waiting = [v for v in self.visitors.values() if not (v.bay or v.trip.over)]
        if not waiting:
            return
        waiting.sort(key=lambda visitor: -visitor.charge_ms)
        name = waiting[0].name
        bays = [bay for bay in self._free if job.traffic.is_vacant(name, bay.pad.place)]
        waiting = waiting[: len(bays)]
        if not waiting:
            return
        costs = [[math.dist(v.trip.planned.place, b.pad.place) ** 2 for b in bays] for v in waiting]
        for who, where in zip(*linear_sum_assignment(costs), strict=True):
            waiting[who].bay, waiting[who].set_off_ms = bays[where], job.now_ms
            self._free.remove(bays[where])

    def leave(self, visitor: _Visitor) -> None:
        visitor.trip.over, visitor.in_bay = True, False
        if visitor.bay:
            self._free.append(visitor.bay)
        self.allot()

    @property
    def expected(self) -> list[_Visitor]:
        """Those in a bay, or on their way to one."""
        return [each for each in self.visitors.values() if each.bay and not each.trip.over]

    def leave_by_ms(self, visitor: _Visitor) -> float:
        network = self._job.network
        node = network.nodes[visitor.name]
        assert node.max_away_s is not None
        spare_s = 2 * TRIP_OVERHEAD_S + queueing_s(network, node) / 2
        return visitor.set_off_ms + 1000 * (node.max_away_s - spare_s) - self._way_ms(visitor)

    def is_due(self) -> bool:
        """Whether to open now: a node can wait no longer, or none would be left waiting for."""
        now_ms, expected = self._job.now_ms, self.expected
        here = [each for each in expected if each.in_bay]
        if any(now_ms + v.search_ms + v.charge_ms + 1000 >= self.leave_by_ms(v) for v in here):
            return True
        trips = [each.trip for each in expected]
        return bool(here) and all(
            self._fits(each, max(t.end_ms for t in trips) - min(t.start_ms for t in trips))
            for each in expected
            if not each.in_bay
        )

    def _fits(self, visitor: _Visitor, window_ms: float) -> bool:
        """Whether one that is still on its way would be done within a window that opens now, or
        is too late to be waited for."""
        network, now_ms = self._job.network, self._job.now_ms
        delay_ms = 1000 * (TRIP_OVERHEAD_S + queueing_s(network, network.nodes[visitor.name]))
        arrives_ms = visitor.set_off_ms + self._way_ms(visitor) + delay_ms
        overdue = now_ms > arrives_ms + 1000 * _GRACE_S or self._job.traffic.is_held_up(
            visitor.name
        )
        return (
            overdue or max(arrives_ms, now_ms + delay_ms) + visitor.charge_ms <= now_ms + window_ms
        )

    def _way_ms(self, visitor: _Visitor) -> float:
        node = visitor.trip.planned
        assert visitor.bay and node.speed_m_s  # noqa: PT018
        way_m = self._job.network.distance_m(node.place, visitor.bay.pad.place)
        return 1000 * way_m / node.speed_m_s


class ServeBays(Step):
    """The station is on only while somebody is in a bay."""

    def __init__(self, job: Job, bays: StationBays, after: Sequence[Step]) -> None:
        super().__init__(job, bays.station.id, after=after)
        self._bays = bays

    def run(self) -> Waiting[str]:
        job, bays, (station,) = self._job, self._bays, self.resources
        bays.allot()
        outcome, failures = outcomes.DONE, 0
        while failures < ATTEMPTS:
            yield from until(lambda: not bays.expected or bays.is_due())
            if not bays.expected:
                break
            outcome = (yield from self._serve()) if (yield from job.awake(station)) else SILENT
            if outcome != outcomes.CANCELLED:
                failures += 1
                yield from job.pause(2)
        if not self._network.is_usable(station):
            job.give_up_on(station, f"its service ended with {outcome!r}")
        for visitor in bays.visitors.values():
            visitor.trip.over = True
        return outcomes.DONE if outcome == outcomes.CANCELLED else outcome

    def _serve(self) -> Waiting[str]:
        job, bays, (station,) = self._job, self._bays, self.resources
        needed_ms = max(each.search_ms + each.charge_ms for each in bays.expected)
        planned_ms = [ms for v in bays.expected for ms in (v.trip.start_ms, v.trip.end_ms)]
        limit_ms = round(_OVERRUN * max(needed_ms, max(planned_ms) - min(planned_ms))) + 60_000
        job.note(f"{station} opens for {', '.join(each.name for each in bays.expected)}")
        order = job.issue(station, Serve(duration_ms=limit_ms), limit_ms / 1000)
        while not order.outcome and any(each.in_bay for each in bays.expected):
            bays.serving = order.acked
            yield
        bays.serving = False
        outcome = yield from job.cancel(order)
        job.books.settle(order)
        return outcome


class VisitBay(Step):
    """It takes its node only once that has a bay, so that one at home can be asked to make way."""

    def __init__(self, job: Job, bays: StationBays, trip: Trip, after: Sequence[Step]) -> None:
        super().__init__(job, after=after)
        self._bays, self._visitor = bays, bays.visitors[trip.planned.id]

    def run(self) -> Waiting[str]:
        job, bays, visitor = self._job, self._bays, self._visitor
        name, trip = visitor.name, visitor.trip
        yield from until(lambda: trip.over or (visitor.bay and job.steps.is_free(name)))
        if trip.over or visitor.bay is None:
            return outcomes.CANCELLED
        job.note(f"{name} drives to {bays.station.id}")
        with job.steps.holding(name), job.keeping_awake(name):
            outcome = yield from drive(job, name, self._pad(visitor.bay).place, self._is_too_late)
            if outcome == outcomes.DONE:
                yield from self._take_charge(visitor.bay)
            elif outcome != outcomes.CANCELLED and not job.traffic.is_obstructed(name):
                job.give_up_on(name, f"its drive to {bays.station.id} ended with {outcome!r}")
            bays.leave(visitor)
            yield from go_home(job, name)
        return outcome

    def _pad(self, bay: Bay) -> Pad:
        return self._network.pad(bay.key, bay.pad) if bay.key else bay.pad

    def _is_too_late(self) -> bool:
        visitor, now_ms = self._visitor, self._job.now_ms
        if not visitor.in_bay and self._network[visitor.name].at_home:
            # Waiting at its post does not count as being away.
            visitor.set_off_ms = now_ms
        return visitor.trip.over or now_ms >= self._bays.leave_by_ms(visitor)

    def _take_charge(self, bay: Bay) -> Waiting[None]:
        job, network, visitor = self._job, self._network, self._visitor
        node, visitor.in_bay, failures = network.nodes[visitor.name], True, 0
        while failures < ATTEMPTS:
            yield from until(lambda: self._bays.serving or self._is_too_late())
            if self._is_too_late() or not (yield from job.awake(node.id)):
                break
            outcome = yield from self._find(bay)
            if outcome == outcomes.DONE:
                receive = Receive(budget_mj=round(1000 * node.capacity_j))
                outcome = yield from self._carry_out(receive)
            if outcome in (outcomes.FULL, outcomes.NO_DOCK, outcomes.LOST, outcomes.RESERVE):
                break
            if outcome != outcomes.CANCELLED:
                failures += 1
                yield from job.within(2, self._is_too_late)
            if outcome == outcomes.NO_LOAD:
                yield from drive(job, node.id, self._pad(bay).place, self._is_too_late)
        job.note(f"{self._bays.station.id} charged {node.id}: {visitor.trip.received_j:.1f} J")

    def _find(self, bay: Bay) -> Waiting[str]:
        job, network, name = self._job, self._network, self._visitor.name
        if bay.key is None or "dock" not in network[name].can:
            return outcomes.DONE
        pad = self._pad(bay)
        x_mm, y_mm, error_mm = map(millimetres, pad)
        home_mm = way_home_mm(network, name, pad.place)
        dock = Dock(x_mm=x_mm, y_mm=y_mm, pad_error_mm=error_mm, home_mm=home_mm)
        if not (yield from job.traffic.await_room(name, dock)):
            return outcomes.BLOCKED
        outcome = yield from self._carry_out(dock)
        if outcome == outcomes.DONE:
            network.learn_pad(bay.key, network[name].result, bay.pad)
        return outcome

    def _carry_out(self, command: Command) -> Waiting[str]:
        """It is cut short when the station stops serving, and when the node must leave."""
        job, visitor = self._job, self._visitor
        room_j = self._network.room_j(self._network.nodes[visitor.name])
        order = job.issue(visitor.name, command, room_j if isinstance(command, Receive) else 0.0)
        fed_ms, starved = job.now_ms, False
        while not (order.outcome or starved or self._is_too_late()) and self._bays.serving:
            yield
            report = self._network[visitor.name].report
            if not isinstance(command, Receive) or (report and (report.power_uw or 0) > 0):
                fed_ms = job.now_ms
            starved = job.now_ms - fed_ms > _UNFED_MS
        outcome = yield from job.cancel(order)
        visitor.trip.received_j += job.books.settle(order)
        if outcome == outcomes.FULL:
            self._network.learn_full(visitor.name)
        return outcomes.NO_LOAD if starved and outcome == outcomes.CANCELLED else outcome
