"""Visits by the plan's clock, to a station that is one wide pad, by nodes that are points."""

from collections.abc import Sequence
from dataclasses import dataclass

from wcv.daemon.job import Job
from wcv.daemon.messages import Receive, Serve
from wcv.daemon.orders import SILENT
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.driving import ATTEMPTS, drive, go_home
from wcv.daemon.waiting import Waiting, until
from wcv.site.model import Node, Station
from wcv_protocol import outcomes

# Intakes open this much before their time, and windows close this much after.
_SLACK_MS = 1500


@dataclass
class Trip:
    """One node's visit. `planned` is the node as the scheduler saw it."""

    planned: Node
    station: Station
    wait_s: float
    # On the daemon's clock, once all the travellers are awake.
    start_ms: float = 0
    end_ms: float = 0
    leave_by_ms: float = 0
    received_j: float = 0.0
    over: bool = False

    def set_times(self, zero_ms: float, distance_m: float) -> None:
        node = self.planned
        assert node.speed_m_s is not None
        assert node.max_away_s is not None
        travel_s = distance_m / node.speed_m_s
        self.start_ms = zero_ms + 1000 * (travel_s + self.wait_s)
        self.end_ms = self.start_ms + 1000 * node.room_j / self.station.power_w
        self.leave_by_ms = zero_ms + 1000 * (node.max_away_s - travel_s) + _SLACK_MS


class TripStep(Step):
    def __init__(
        self, job: Job, trips: list[Trip], *resources: str, after: Sequence[Step] = ()
    ) -> None:
        super().__init__(job, *resources, after=after)
        self._trips = trips


class ServeWindow(TripStep):
    def run(self) -> Waiting[str]:
        job, trips, (station,) = self._job, self._trips, self.resources
        opens_ms = min(trip.start_ms for trip in trips)
        closes_ms = max(trip.end_ms for trip in trips) + _SLACK_MS
        yield from until(lambda: job.now_ms >= opens_ms - 500)
        job.note(f"{station} opens for {(closes_ms - opens_ms) / 1000:.0f} s")
        outcome = SILENT
        for _ in range(ATTEMPTS):
            if not (yield from job.awake(station)) or job.now_ms >= closes_ms:
                break
            left_ms = round(closes_ms - job.now_ms)
            order = job.issue(station, Serve(duration_ms=left_ms), left_ms / 1000)
            while not order.outcome and not all(trip.over for trip in trips):
                yield
            outcome = yield from job.cancel(order)
            job.books.settle(order)
            if outcome in (outcomes.DONE, outcomes.CANCELLED):
                break
            yield from job.pause(2)
        if not self._network.is_usable(station):
            job.give_up_on(station, f"its service ended with {outcome!r}")
        for trip in trips:
            trip.over = True
        return outcomes.DONE if outcome == outcomes.CANCELLED else outcome


class VisitStation(TripStep):
    def run(self) -> Waiting[str]:
        job, (trip,), (name,) = self._job, self._trips, self.resources
        job.note(f"{name} drives to {trip.station.id}")
        with job.keeping_awake(name):
            outcome = yield from drive(job, name, trip.station.place)
            if outcome == outcomes.DONE:
                yield from until(lambda: job.now_ms >= trip.start_ms - _SLACK_MS or trip.over)
                yield from self._take_charge(trip, self._network.nodes[name])
            else:
                job.give_up_on(name, f"its drive to {trip.station.id} ended with {outcome!r}")
            trip.over = True
            yield from go_home(job, name)
        return outcome

    def _take_charge(self, trip: Trip, node: Node) -> Waiting[None]:
        job = self._job

        def time_is_up() -> bool:
            return trip.over or job.now_ms >= trip.leave_by_ms

        for _ in range(ATTEMPTS):
            if time_is_up() or not (yield from job.awake(node.id)):
                return
            receive = Receive(budget_mj=round(1000 * node.capacity_j))
            order = job.issue(node.id, receive, self._network.room_j(node))
            while not order.outcome and not time_is_up():
                yield
            outcome = yield from job.cancel(order)
            received_j = job.books.settle(order)
            trip.received_j += received_j
            job.note(f"{trip.station.id} charged {node.id}: {received_j:.1f} J")
            if outcome == outcomes.FULL:
                self._network.learn_full(node.id)
                return
            yield from job.pause(0 if time_is_up() else 2)
