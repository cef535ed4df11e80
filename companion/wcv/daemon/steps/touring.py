"""A rover's tour: drive, charge, and make sure that the rest is still affordable."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from wcv.daemon.job import Job
from wcv.daemon.messages import Charge
from wcv.daemon.network import Network
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.driving import ATTEMPTS, GoHome, drive, millimetres, way_home_mm
from wcv.daemon.steps.sharing import Sharing
from wcv.daemon.steps.transfer import Transfer, negligible_j
from wcv.daemon.waiting import Waiting, outcome_of
from wcv.plans import Stop, Tour
from wcv.site.model import Node, Rover
from wcv_protocol import outcomes

# A shortfall below this share of the rover's energy comes off the last stop, without replanning.
_BEARABLE_SHORTFALL = 0.02
# A whole search for a pad takes less than the coil's full power for this long.
_SEARCH_S = 20
# A search that finds the pad feeds it for at most this long.
_LINKED_S = 0.5


def tour_steps(job: Job, tour: Tour, sharing: Sharing) -> list[Step]:
    """Drive and charge for each stop, and then go home. Each step follows the one before."""
    network = job.network
    rover = network.rovers[tour.rover]
    stops = _nearer_end_first(network, rover, tour.stops)
    places = [network.nodes[stop.node].place for stop in stops]
    legs_m = [network.distance_m(*leg) for leg in pairwise([*places, rover.place])]
    steps: list[Step] = []
    for at, stop in enumerate(stops):
        left_m = sum(legs_m[at - 1 :]) if at else None
        steps.append(DriveToStop(job, rover, stops[at:], left_m, after=steps[-1:]))
        steps.append(ChargeNode(job, rover, stop, sharing, after=steps[-1:]))
        sharing.expect(rover.id, steps[-1])
    return [*steps, GoHome(job, rover.id, after=steps[-1:])]


def _nearer_end_first(network: Network, rover: Rover, stops: Sequence[Stop]) -> Sequence[Stop]:
    state, metres = network[rover.id], network.distance_m
    if not stops or state.place is None or state.at_home:
        return stops
    first, last = (network.nodes[stop.node].place for stop in (stops[0], stops[-1]))
    forwards_m = metres(state.place, first) + metres(last, rover.place)
    backwards_m = metres(state.place, last) + metres(first, rover.place)
    return stops if forwards_m <= backwards_m else stops[::-1]


def _drive_to(job: Job, rover: Rover, node: Node) -> Waiting[str]:
    network = job.network
    job.note(f"{rover.id} drives to {node.id}")
    outcome = yield from drive(job, rover.id, network.pad(node.id).place)
    if outcome == outcomes.BLOCKED and job.traffic.is_obstructed(rover.id):
        # The rover is sound, and may yet reach the other nodes.
        job.give_up_on_dock(rover.id, node.id, "something is in the way")
    elif outcome != outcomes.DONE:
        job.give_up_on(rover.id, f"its drive ended with {outcome!r}")
    return outcome


class DriveToStop(Step):
    """Drives to the first of `stops`, which are the rest of the tour.

    `left_m` is the length of that rest. It is None at the tour's start, which the plan has priced.
    """

    def __init__(
        self,
        job: Job,
        rover: Rover,
        stops: Sequence[Stop],
        left_m: float | None,
        after: Sequence[Step] = (),
    ) -> None:
        super().__init__(job, rover.id, after=after)
        self._rover, self._stops, self._left_m = rover, stops, left_m

    def is_wanted(self) -> bool:
        return super().is_wanted() and not self._job.troubles

    def run(self) -> Waiting[str]:
        if trouble := self._trouble_ahead():
            self._job.report_trouble(trouble)
            return outcomes.CANCELLED
        node = self._network.nodes[self._stops[0].node]
        return (yield from _drive_to(self._job, self._rover, node))

    def _trouble_ahead(self) -> str:
        network, rover = self._network, self._rover
        for stop in self._stops:
            if not network.is_usable(stop.node):
                return f"{stop.node} has gone silent, or cannot meter"
        if self._left_m is None:
            return ""
        needed_j = self._left_m * network.move_j_per_m(rover) + sum(
            stop.charge_j / network.dock_efficiency(network.nodes[stop.node])
            for stop in self._stops
        )
        shortfall_j = needed_j - self._job.books.budget_j(rover.id)
        if shortfall_j > _BEARABLE_SHORTFALL * rover.capacity_j:
            return f"{rover.id} is {shortfall_j:.0f} J short for the rest of its tour"
        return ""


class ChargeNode(Step):
    """It holds the node only while energy flows, so that the node can share in between."""

    def __init__(
        self, job: Job, rover: Rover, stop: Stop, sharing: Sharing, after: Sequence[Step] = ()
    ) -> None:
        super().__init__(job, rover.id, after=after)
        self._rover, self._node = rover, self._network.nodes[stop.node]
        self._planned_j, self._sharing = stop.charge_j, sharing

    def run(self) -> Waiting[str]:
        job, rover, node = self._job, self._rover, self._node
        left_j, least_j, failures = self._planned_j, negligible_j(self._planned_j), 0
        while (left_j := min(left_j, job.books.allowed_j(rover, node.id))) > least_j:
            yield from self._sharing.make_room(rover.id, node, left_j)
            transfer = self._transfer(min(left_j, self._network.room_j(node)))
            if min(transfer.wanted_j, transfer.spare_j) <= least_j:
                break
            with job.steps.holding(node.id):
                yield from self._sharing.carry_out(transfer)
            left_j -= transfer.received_j
            if transfer.outcome == outcomes.RESERVE or transfer.was_too_small(self._network):
                break
            if transfer.made_headway:
                continue
            failures += 2 if transfer.outcome == outcomes.NO_DOCK else 1
            if failures >= ATTEMPTS and left_j > least_j:
                job.give_up_on_dock(rover.id, node.id, transfer.outcome)
                return transfer.outcome
            if failures < ATTEMPTS and transfer.outcome != outcomes.FULL:
                yield from job.pause(2)
                if (outcome := (yield from _drive_to(job, rover, node))) != outcomes.DONE:
                    return outcome
                if transfer.outcome == outcomes.NO_DOCK and not (yield from self._find_pad()):
                    job.give_up_on_dock(rover.id, node.id, outcomes.NO_DOCK)
                    return outcomes.NO_DOCK
        return outcomes.DONE

    def _find_pad(self) -> Waiting[bool]:
        """A Qi pad answers while its node sleeps, so a second search need not keep that awake.

        Returns False if the pad was sought and not found.
        """
        job, network, rover = self._job, self._network, self._rover
        if not (rover.hardware.coil_reach_m and "pads" in network[rover.id].can):
            return True
        # A node that is flat or low keeps its intake open, and meters nothing of this.
        fed_j = _LINKED_S * rover.power_w * network.dock_efficiency(self._node)
        if fed_j > job.books.allowed_j(rover, self._node.id):
            return True
        if not (yield from job.awake(rover.id)):
            return True
        job.books.use_limit(self._node.id, fed_j)
        transfer = self._transfer(0.0)
        assert isinstance(transfer.command, Charge)
        budget_j = max(0.0, min(transfer.spare_j, _SEARCH_S * rover.power_w))
        search = replace(transfer.command, budget_mj=round(1000 * budget_j), probe_only=True)
        order = job.issue(rover.id, search, budget_j)
        outcome = yield from outcome_of(order)
        job.books.settle(order)
        network.learn_pad(self._node.id, order.result)
        return outcome != outcomes.NO_DOCK

    def _transfer(self, wanted_j: float) -> Transfer:
        network, rover, node = self._network, self._rover, self._node
        home_mm = way_home_mm(network, rover.id, node.place)
        x_mm, y_mm, error_mm = map(millimetres, network.pad(node.id))
        return Transfer(
            sender=rover.id,
            receiver=node.id,
            command=Charge(
                budget_mj=0, x_mm=x_mm, y_mm=y_mm, pad_error_mm=error_mm, home_mm=home_mm
            ),
            wanted_j=wanted_j,
            efficiency=network.dock_efficiency(node),
            spare_j=self._job.books.budget_j(rover.id)
            - home_mm / 1000 * network.move_j_per_m(rover),
        )
