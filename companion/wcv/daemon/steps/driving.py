"""Getting a vehicle to a place."""

import math
from collections.abc import Callable
from functools import partial

from wcv.daemon.job import Job
from wcv.daemon.messages import Dock, Drive
from wcv.daemon.network import Network
from wcv.daemon.orders import SILENT
from wcv.daemon.step_runner import Step
from wcv.daemon.traffic.arbiter import Wait
from wcv.daemon.waiting import Waiting, outcome_of
from wcv.errors import InfeasibleError
from wcv.site.travel import Place
from wcv_protocol import outcomes
from wcv_protocol.messages import MAX_WAYPOINTS

ATTEMPTS = 4
# The board itself has waited for an obstacle to go, and has searched for a pad, before it gives up.
_SLOW_ATTEMPTS = 2
_RETRY_S = 3
_AWAIT_FIX_S = 25
_ARRIVED_M, _MOVED_M = 0.06, 0.005
# How long a vehicle waits for others: before it says so, while nothing is in sight that would
# clear its way, and at the very most.
_WORTH_TELLING_S, _PATIENCE_S, _LONGEST_WAIT_S = 5, 45, 7200

# An attempt's outcome, and whether the drive is over: the vehicle has arrived, or has given up.
Attempt = Waiting[tuple[str, bool]]


class GoHome(Step):
    def is_wanted(self) -> bool:
        return super().is_wanted() and not (self.after and self._job.troubles)

    def run(self) -> Waiting[str]:
        return go_home(self._job, *self.resources)


class StepAside(Step):
    """An idle vehicle makes way. One that is waiting to drive does so within its own step."""

    def __init__(self, job: Job, vehicle: str, place: Place) -> None:
        super().__init__(job, vehicle)
        self._place = place

    def run(self) -> Waiting[str]:
        job, (vehicle,) = self._job, self.resources
        if job.traffic.asked_aside.get(vehicle) != self._place:
            return outcomes.CANCELLED
        job.note(f"{vehicle} steps aside")
        was_home = job.network[vehicle].at_home
        outcome = yield from drive(job, vehicle, self._place)
        if was_home:
            job.traffic.displaced.append(vehicle)
        return outcome


def millimetres(metres: float) -> int:
    return round(metres * 1000)


def way_home_mm(network: Network, vehicle: str, place: Place) -> int:
    return millimetres(network.distance_m(place, network[vehicle].home))


def drive(
    job: Job, vehicle: str, place: Place, too_late: Callable[[], bool] = lambda: False
) -> Waiting[str]:
    """Returns the last outcome, after trying again wherever that might help.

    `too_late` is asked while the vehicle waits for others, and has it give up.
    """
    if vehicle not in job.traffic:
        return (yield from _keep_trying(job, vehicle, partial(_drive_once, job, vehicle, place)))
    with job.traffic.requesting(vehicle, place):
        leg = partial(_drive_leg, job, vehicle, place, too_late)
        outcome = yield from _keep_trying(job, vehicle, leg)
    _send_back(job)
    return outcome


def _keep_trying(job: Job, vehicle: str, attempt: Callable[[], Attempt]) -> Waiting[str]:
    failures = 0
    while True:
        with job.keeping_awake(vehicle):
            outcome, ended = yield from attempt()
        failures += outcome != outcomes.DONE
        if ended or failures == ATTEMPTS or outcome in (outcomes.RESERVE, outcomes.LOST):
            return outcome
        if failures >= _SLOW_ATTEMPTS and job.network[vehicle].obstructed:
            return outcome
        if outcome == outcomes.BLOCKED and _too_low_to_get_home(job.network, vehicle):
            return outcomes.RESERVE
        if outcome != outcomes.DONE:
            yield from job.pause(_RETRY_S)


def go_home(job: Job, vehicle: str) -> Waiting[str]:
    """A rover then docks, which both charges it and proves that it is there."""
    network = job.network
    state = network[vehicle]
    if state.at_home:
        return (yield from _dock(job, vehicle)) if network.should_dock(vehicle) else outcomes.DONE
    if not state.heard:
        return SILENT
    if vehicle in network.stranded and _too_low_to_get_home(network, vehicle):
        return outcomes.RESERVE
    outcome, recharged_j = SILENT, state.recharged_j or 0.0
    if network.condition(vehicle).present:
        outcome = yield from drive(job, vehicle, state.home)
    if outcome == outcomes.DONE and network.can_dock(vehicle):
        yield from _dock(job, vehicle, recharged_j)
    if outcome == outcomes.DONE and not (state.at_home or network.as_first_released):
        outcome = outcomes.LOST
    network.set_stranded(vehicle, "" if outcome == outcomes.DONE else outcome)
    if outcome == outcomes.DONE:
        job.note(f"{vehicle} is home")
    return outcome


def _dock(job: Job, rover: str, recharged_j: float = math.inf) -> Waiting[str]:
    """`recharged_j` is the total that its depot had given it when it set off for home."""
    network, state, outcome = job.network, job.network[rover], SILENT
    for _ in range(_SLOW_ATTEMPTS):
        if not (yield from job.awake(rover)):
            break
        x_mm, y_mm, error_mm = map(millimetres, network.pad(rover))
        dock = Dock(x_mm=x_mm, y_mm=y_mm, pad_error_mm=error_mm, home_mm=0)
        if not (yield from job.traffic.await_room(rover, dock)):
            outcome = outcomes.BLOCKED
            break
        fed = state.at_home and (state.recharged_j or 0.0) > recharged_j
        if fed and not (state.docked or network.should_dock(rover)):
            # The charger has filled it already, and a search could not find one that is idle.
            outcome = outcomes.DONE
            break
        order = job.issue(rover, dock)
        outcome = yield from outcome_of(order)
        job.books.settle(order)
        network.learn_pad(rover, order.result)
        if outcome == outcomes.UNSUPPORTED:
            # Its settings are older than its firmware and name no depot, so it is only parked.
            state.lacks("dock")
            outcome = outcomes.DONE
        if outcome in (outcomes.DONE, outcomes.LOST):
            break
    network.set_undocked(rover, "" if outcome == outcomes.DONE else outcome)
    return outcome


def _too_low_to_get_home(network: Network, vehicle: str) -> bool:
    """Trying again would only flatten it, and then nobody could ask it where it is."""
    state = network[vehicle]
    if state.place is None or state.energy_j is None:
        return False
    home_m = math.dist(state.place, state.home)
    return state.energy_j < network.vehicles[vehicle].move_j_per_m * home_m


def _drive_once(job: Job, vehicle: str, place: Place) -> Attempt:
    network, state = job.network, job.network[vehicle]
    yield from job.within(_AWAIT_FIX_S, lambda: state.place)
    if not (yield from job.awake(vehicle)):
        return SILENT, False
    try:
        route = network.route(state.place, place)[:MAX_WAYPOINTS] if state.place else []
    except InfeasibleError:
        route = []
    if not route:
        return outcomes.LOST, False
    outcome = yield from _follow(job, vehicle, route)
    return outcome, outcome == outcomes.DONE and route[-1] == place


def _follow(job: Job, vehicle: str, route: list[Place]) -> Waiting[str]:
    waypoints_mm = [millimetres(metres) for point in route for metres in point]
    home_mm = way_home_mm(job.network, vehicle, route[-1])
    order = job.issue(vehicle, Drive(waypoints_mm=waypoints_mm, home_mm=home_mm))
    outcome = yield from outcome_of(order)
    job.books.settle(order)
    return outcome


def _drive_leg(job: Job, vehicle: str, place: Place, too_late: Callable[[], bool]) -> Attempt:
    """One straight leg that traffic control has granted, towards the place or out of the way."""
    traffic, state = job.traffic, job.network[vehicle]
    yield from job.within(_AWAIT_FIX_S, lambda: state.place)
    target = yield from _await_leg(job, vehicle, too_late)
    if isinstance(target, str):
        return target, target in (outcomes.BLOCKED, outcomes.CANCELLED)
    start = traffic.place_of(vehicle)
    outcome = yield from _follow(job, vehicle, [target])
    if outcome == outcomes.DONE or vehicle in traffic.watch.halted:
        # Wheels that spin arrive too, so it takes the tracker's word.
        located = yield from traffic.await_place(vehicle)
        here = traffic.place_of(vehicle)
        if outcome == outcomes.DONE and not (located and math.dist(here, target) < _ARRIVED_M):
            outcome = outcomes.BLOCKED if state.place else SILENT
        elif outcome == outcomes.CANCELLED and math.dist(here, start) > _ARRIVED_M:
            return outcomes.DONE, False
    traffic.note_leg(vehicle, target, outcome)
    unmoved = math.dist(traffic.place_of(vehicle), start) < _MOVED_M
    if outcome == outcomes.DONE and target != place and unmoved:
        # Or the same leg would be given again at once, and for ever.
        return outcomes.BLOCKED, False
    return outcome, outcome == outcomes.DONE and target == place


def _await_leg(job: Job, vehicle: str, too_late: Callable[[], bool]) -> Waiting[Place | str]:
    """Returns where the leg ends, or else the outcome with which the attempt fails."""
    traffic, state = job.traffic, job.network[vehicle]
    began_ms = hopeful_ms = job.now_ms
    told = False
    while not too_late():
        if not (yield from job.awake(vehicle)):
            return SILENT
        if not (yield from traffic.await_place(vehicle)):
            return outcomes.NO_FIX if state.place else outcomes.LOST
        try:
            answer = traffic.next_leg(vehicle, (job.now_ms - began_ms) / 1000)
        except InfeasibleError:
            return outcomes.LOST
        if not isinstance(answer, Wait):
            return answer
        for other, aside in list(traffic.asked_aside.items()):
            if job.steps.is_free(other):
                job.steps.add(StepAside(job, other, aside))
        blockers = ", ".join(answer.blockers) or "other vehicles"
        if not told and job.now_ms - began_ms >= 1000 * _WORTH_TELLING_S:
            job.note(f"{vehicle} waits for {blockers}")
            told = True
        hopeful_ms = job.now_ms if answer.hopeful else hopeful_ms
        if job.now_ms >= min(hopeful_ms + 1000 * _PATIENCE_S, began_ms + 1000 * _LONGEST_WAIT_S):
            job.note(f"{vehicle} finds no way past {blockers}", "trouble")
            traffic.note_shut_in(vehicle)
            return outcomes.BLOCKED
        yield
    return outcomes.CANCELLED


def _send_back(job: Job) -> None:
    """Vehicles that were moved from home go back, once nobody needs the room."""
    traffic = job.traffic
    for name in list(traffic.displaced):
        state = job.network[name]
        if state.at_home:
            traffic.displaced.remove(name)
        elif job.steps.is_free(name) and traffic.may_return(name):
            traffic.displaced.remove(name)
            job.steps.add(GoHome(job, name))
