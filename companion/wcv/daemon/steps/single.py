"""The scripts of errands: one drive, one charge, one transfer, or one raw command."""

import math
from collections.abc import Sequence
from itertools import pairwise

from wcv import plans
from wcv.daemon.errands import Errand
from wcv.daemon.job import Job
from wcv.daemon.messages import Charge, Command, Receive
from wcv.daemon.network import Network
from wcv.daemon.orders import SILENT
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.driving import GoHome, drive
from wcv.daemon.steps.sharing import Sharing
from wcv.daemon.steps.touring import ChargeNode, DriveToStop
from wcv.daemon.steps.transfer import SMALLEST_J, negligible_j
from wcv.daemon.waiting import Waiting, outcome_of, until
from wcv.site.travel import Place
from wcv_protocol import outcomes


class DriveTo(Step):
    def __init__(self, job: Job, vehicle: str, place: Place) -> None:
        super().__init__(job, vehicle)
        self._place = place

    def run(self) -> Waiting[str]:
        return drive(self._job, self.resources[0], self._place)


class RawCommand(Step):
    """It is tried once, and teaches the daemon nothing. A second resource has its intake open."""

    def __init__(self, job: Job, command: Command, *resources: str) -> None:
        super().__init__(job, *resources)
        self._command = command

    def run(self) -> Waiting[str]:
        job, (vehicle, *nodes) = self._job, self.resources
        most_mj = self._command.budget_mj if isinstance(self._command, Charge) else 0
        with job.keeping_awake(*self.resources):
            if not (yield from job.awake(*self.resources)):
                return SILENT
            if not (yield from job.traffic.await_room(vehicle, self._command)):
                return outcomes.BLOCKED
            receive = Receive(budget_mj=most_mj)
            intakes = [job.issue(n, receive, most_mj / 1000, from_rover=True) for n in nodes]
            yield from until(lambda: all(each.acked or each.outcome for each in intakes))
            order = job.issue(vehicle, self._command, most_mj / 1000)
            outcome = yield from outcome_of(order)
            for intake in intakes:
                yield from job.cancel(intake)
                job.books.settle(intake)
        job.books.settle(order)
        return outcome


def run_steps(errand: Errand, steps: Sequence[Step]) -> Waiting[str]:
    """Once the devices have had time to report. Returns the first failure's outcome, if any."""
    yield from _await_first_reports(errand.job.network, [n for s in steps for n in s.resources])
    yield from errand.job.run(steps)
    failures = (step.outcome for step in steps if step.outcome not in ("", outcomes.DONE))
    return next(failures, outcomes.DONE)


def send_home(errand: Errand, vehicles: Sequence[str]) -> Waiting[str]:
    return run_steps(errand, [GoHome(errand.job, name) for name in vehicles])


def charge(errand: Errand, name: str, joules: float | None) -> Waiting[str]:
    """With the errand's vehicle, or else the nearest rover. It stays at the node afterwards."""
    job, network = errand.job, errand.job.network
    node, choice = network.nodes[name], [errand.vehicle] if errand.vehicle else list(network.rovers)
    yield from _await_first_reports(network, [name, *choice])
    places = {r: place for r in choice if network.is_usable(r) and (place := network[r].place)}
    if not places:
        errand.error = "no rover is online, sound and sure of its place"
        return SILENT
    errand.vehicle = min(places, key=lambda rover: math.dist(places[rover], node.place))
    rover = network.rovers[errand.vehicle]
    if not network.is_usable(name):
        errand.error = f"{name} is silent, or cannot meter"
        return SILENT
    stop = plans.Stop(node=name, charge_j=min(joules or node.capacity_j, rover.charge_limit_j))
    sharing, there = Sharing(job, ()), DriveToStop(job, rover, [stop], None)
    charging = ChargeNode(job, rover, stop, sharing, after=[there])
    sharing.expect(rover.id, charging)
    job.shorten_naps([name])
    outcome = yield from run_steps(errand, [there, charging, sharing])
    if outcome != outcomes.DONE or _has_had(errand, stop.charge_j):
        return outcome
    if _is_full(network, name):
        return outcomes.FULL if joules else outcomes.DONE
    return outcomes.RESERVE


def share(errand: Errand, path: Sequence[str], joules: float | None) -> Waiting[str]:
    """With no joules, the receiver is filled from half of what the sender can spare."""
    job, network = errand.job, errand.job.network
    yield from _await_first_reports(network, path)
    for name in path:
        if not network.is_usable(name):
            errand.error = f"{name} is silent, or cannot meter"
            return SILENT
    sender, receiver = network.nodes[path[0]], network.nodes[path[-1]]
    efficiency = math.prod(network.cable_efficiency(*cable) for cable in pairwise(path))
    spare_j = max(0.0, network.energy_j(sender) - sender.reserve_j)
    wanted_j = min(joules or efficiency * spare_j / 2, network.room_j(receiver))
    transfer = plans.Transfer(path=tuple(path), send_j=wanted_j / efficiency)
    sharing = Sharing(job, [transfer], donor=sender.id)
    job.shorten_naps(path)
    yield from job.run([sharing])
    if _has_had(errand, joules or wanted_j) and wanted_j > negligible_j(0):
        return outcomes.DONE
    if job.troubles:
        return sharing.last_outcome
    return outcomes.FULL if _is_full(network, receiver.id) else outcomes.RESERVE


def _await_first_reports(network: Network, names: Sequence[str]) -> Waiting[None]:
    return until(lambda: network.roll_called() or all(network[name].report for name in names))


def _has_had(errand: Errand, wanted_j: float) -> bool:
    gained_j = errand.job.accounts.gained_j.get(errand.receiver or "", 0.0)
    return wanted_j - gained_j <= max(min(SMALLEST_J, wanted_j / 2), 0.03 * wanted_j)


def _is_full(network: Network, name: str) -> bool:
    node = network.nodes[name]
    return network.room_j(node) <= max(SMALLEST_J, 2 * negligible_j(node.capacity_j))
