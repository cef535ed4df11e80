"""One transfer of energy, from a rover's coil or over a cable, metered at both ends."""

from dataclasses import dataclass, field, replace

from wcv.boards.settings import restart_j
from wcv.daemon.job import Job
from wcv.daemon.messages import Charge, Receive, Send
from wcv.daemon.network import Network
from wcv.daemon.orders import SILENT, Order
from wcv.daemon.waiting import Waiting, outcome_of, until
from wcv_protocol import outcomes
from wcv_protocol.limits import FLAT_SLEEP_MS

# The receiver ends the transfer. The sender's budget is a little larger, to be sure of that.
_HEADROOM = 1.03
# The energy of a longer search would pass for a poor dock.
_FEW_PROBES = 3
# A sender stops a little short of its budget, and a coil takes some of it to start.
SMALLEST_J = 1.0
# A search is given up before a sleeping node has drained below this share of what it held.
_KEPT_WHILE_AWAKE = 0.6
_BOOT_S = FLAT_SLEEP_MS / 1000 + 30


def negligible_j(amount_j: float) -> float:
    """So little of an amount that another transfer for it would be mostly meter error."""
    return max(0.3, 0.005 * amount_j)


@dataclass
class Transfer:
    """`command` is the sender's. Its budget is set when the transfer starts."""

    sender: str
    receiver: str
    command: Charge | Send
    wanted_j: float
    efficiency: float
    # The most that may leave the sender.
    spare_j: float
    outcome: str = field(default=SILENT, init=False)
    spent_j: float = field(default=0.0, init=False)
    received_j: float = field(default=0.0, init=False)
    _awake_floor_j: float = field(default=0.0, init=False)

    @property
    def from_rover(self) -> bool:
        return isinstance(self.command, Charge)

    @property
    def made_headway(self) -> bool:
        """A store that fills a little before the budget is spent has not failed."""
        least_j = negligible_j(self.wanted_j) if self.outcome == outcomes.FULL else 0.0
        return self.outcome in (outcomes.DONE, outcomes.FULL) and self.received_j > least_j

    def was_too_small(self, network: Network) -> bool:
        """Whether it ended before anything arrived, as so small a budget does. That is no fault."""
        ended_early = self.outcome in (outcomes.DONE, outcomes.NO_DOCK)
        too_small = self.received_j < self.wanted_j / 2 and self.wanted_j < SMALLEST_J
        return ended_early and too_small and not network.as_first_released

    def run(self, job: Job, network: Network) -> Waiting[None]:
        with job.keeping_awake(self.sender, self.receiver):
            if network.is_flat(self.receiver):
                if (yield from job.awake(self.sender)):
                    yield from self._revive(job, network)
            elif (yield from job.awake(self.sender, self.receiver)):
                yield from self._exchange(job, network)
        if self.received_j >= 0.05:
            verb = "charged" if self.from_rover else "shared to"
            job.note(f"{self.sender} {verb} {self.receiver}: {self.received_j:.1f} J")

    def _exchange(self, job: Job, network: Network) -> Waiting[None]:
        self._awake_floor_j = _KEPT_WHILE_AWAKE * network.energy_j(network.nodes[self.receiver])
        receive = Receive(budget_mj=round(1000 * self.wanted_j))
        intake = job.issue(self.receiver, receive, self.wanted_j, from_rover=self.from_rover)
        yield from until(lambda: intake.acked or intake.outcome)
        supply, starved = None, False
        if not intake.outcome and (yield from job.awake(self.sender)):
            starting_j = 0 if network.as_first_released else SMALLEST_J
            supply = self._supply(job, network, self.wanted_j + starting_j)
            yield from until(lambda: intake.outcome or supply.outcome or self._starves(network))
            starved = not (intake.outcome or supply.outcome)
            yield from job.cancel(supply)
        yield from job.cancel(intake)
        unmetered = [order.device for order in (intake, supply) if order and not order.result]
        yield from job.await_reports(unmetered)
        sent = supply.result if supply else None
        # A sender that was given no command has sent nothing.
        sent_j = sent.moved_mj / 1000 if sent else None if supply else 0.0
        self.received_j = job.books.settle(
            intake, None if network.as_first_released else sent_j, self.efficiency
        )
        self.spent_j = job.books.settle(supply) if supply else 0.0
        ended_by_sender = supply and intake.outcome == outcomes.CANCELLED
        self.outcome = supply.outcome if supply and ended_by_sender else intake.outcome
        if intake.outcome == outcomes.FULL:
            network.learn_full(self.receiver)
        if starved and self.outcome == outcomes.CANCELLED:
            self.outcome = outcomes.NO_DOCK
        network.learn_pad(self.receiver, sent)
        clean = sent and intake.result and (sent.probes or 0) <= _FEW_PROBES
        if clean and self.outcome in (outcomes.DONE, outcomes.FULL):
            job.books.learn_efficiency(self.sender, self.receiver, self.spent_j, self.received_j)

    def _starves(self, network: Network) -> bool:
        """Whether staying awake for a long search is about to run the receiver flat."""
        node, report = network.nodes[self.receiver], network[self.receiver].report
        if not (self.from_rover and node.sleep_s and "pads" in network[self.sender].can):
            return False
        draining = report is not None and report.task is not None and (report.power_uw or 0) < 0
        return draining and network.energy_j(node) < min(self._awake_floor_j, node.low_j / 2)

    def _revive(self, job: Job, network: Network) -> Waiting[None]:
        """A flat node cannot answer, so it gets blindly just enough to boot on."""
        node, spec = self.receiver, network.nodes[self.receiver]
        enough_j = min(self.wanted_j, 3 * restart_j(spec) + network.deficit_j(spec))
        job.note(f"{node} is flat: giving it {enough_j:.1f} J to boot on")
        job.books.claim_for_flat(node, enough_j, from_rover=self.from_rover)
        supply = self._supply(job, network, enough_j)
        self.outcome = yield from outcome_of(supply)
        self.spent_j = job.books.settle(supply)
        most_j = self.spent_j * self.efficiency
        given_j = min(enough_j, most_j)
        network.learn_pad(node, supply.result)
        if self.outcome == outcomes.NO_DOCK and not network.as_first_released:
            given_j = 0.0  # It went into the search, though that may have touched the pad.
        # A store that takes nothing is not flat, and must not be tried for ever either.
        refused = self.outcome == outcomes.NO_LOAD and not network.as_first_released
        counted_j = max(given_j, min(enough_j, 3 * restart_j(spec))) if refused else given_j
        network.count_blind_charge(node, counted_j - enough_j)
        # A node that boots meanwhile closes its intake, so any outcome may have revived it.
        wait_s = _BOOT_S if given_j >= min(enough_j / 3, restart_j(spec)) else 0
        booted = yield from job.within(wait_s, lambda: network.is_at_rest(node))
        if booted or self.outcome == outcomes.DONE:
            self.outcome = outcomes.DONE if booted else SILENT
        self.received_j = job.books.book(node, given_j, most_j, arrived=booted)

    def _supply(self, job: Job, network: Network, wanted_j: float) -> Order:
        # A receiver that restarts has its intake open for a moment, so the budget must be safe.
        most_j = min(wanted_j * _HEADROOM, network.least_room_j(network.nodes[self.receiver]))
        budget_j = min(self.spare_j, most_j / self.efficiency)
        command = replace(self.command, budget_mj=round(1000 * budget_j))
        return job.issue(self.sender, command, budget_j)
