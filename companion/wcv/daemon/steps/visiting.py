"""A cooperative plan: stations keep their service windows, and mobile nodes come and go."""

from collections.abc import Sequence

from wcv.daemon.job import Job
from wcv.daemon.snapshot import TRIP_OVERHEAD_S
from wcv.daemon.states import Condition
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.bays import ServeBays, StationBays, VisitBay
from wcv.daemon.steps.driving import ATTEMPTS
from wcv.daemon.steps.trips import ServeWindow, Trip, TripStep, VisitStation
from wcv.daemon.traffic.bays import has_bays
from wcv.daemon.waiting import Waiting
from wcv.plans import Visit
from wcv.site.model import Site
from wcv_protocol import outcomes

# A node that misses more than this share of its charge is planned for again.
_BEARABLE = 0.1


def visit_steps(job: Job, visits: Sequence[Visit], planned_site: Site) -> list[Step]:
    """Wake the travellers; then all windows and trips side by side; then review them."""
    nodes = {node.id: node for node in planned_site.nodes}
    stations = {station.id: station for station in planned_site.stations}
    trips = [Trip(nodes[each.node], stations[each.station], each.wait_s) for each in visits]
    wake = WakeTravellers(job, trips)
    windows: list[Step] = []
    travels: dict[str, Step] = {}
    for name in dict.fromkeys(visit.station for visit in visits):
        own = [trip for trip in trips if trip.station.id == name]
        if has_bays(job.network, stations[name], [trip.planned for trip in own]):
            bays = StationBays(job, stations[name], own)
            windows.append(ServeBays(job, bays, after=[wake]))
            travels |= {t.planned.id: VisitBay(job, bays, t, after=[wake]) for t in own}
        else:
            windows.append(ServeWindow(job, own, name, after=[wake]))
            travels |= {
                t.planned.id: VisitStation(job, [t], t.planned.id, after=[wake]) for t in own
            }
    steps = [*windows, *(travels[visit.node] for visit in visits)]
    return [wake, *steps, ReviewTrips(job, trips, after=steps)]


class WakeTravellers(TripStep):
    """The plan's clock starts when the last of them is awake."""

    def run(self) -> Waiting[str]:
        job, network = self._job, self._network
        asleep = [trip.planned.id for trip in self._trips]
        with job.keeping_awake(*asleep):
            while asleep := [n for n in asleep if network.condition(n) is Condition.SLEEPING]:
                yield
        for trip in self._trips:
            distance_m = network.distance_m(trip.planned.place, trip.station.place)
            trip.set_times(job.now_ms + 1000 * TRIP_OVERHEAD_S, distance_m)
        return outcomes.DONE


class ReviewTrips(TripStep):
    """Has the round planned again for the nodes that missed their charge."""

    def is_wanted(self) -> bool:
        return True

    def run(self) -> Waiting[str]:
        yield from ()
        job, network = self._job, self._network
        for trip in self._trips:
            name, planned_j = trip.planned.id, trip.planned.room_j
            missing_j = min(planned_j - trip.received_j, network.room_j(network.nodes[name]))
            if name in job.accounts.bad_devices or missing_j < _BEARABLE * planned_j + 1:
                continue
            got = f"{trip.received_j:.0f} J of {planned_j:.0f} J"
            if trip.received_j < 1 and job.accounts.plans >= ATTEMPTS:
                job.give_up_on(name, f"it got {got}")
            else:
                job.report_trouble(f"{name} got only {got}")
        return outcomes.DONE
