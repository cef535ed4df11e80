"""A plan's transfers, hop by hop, with no store overfilled or robbed on the way.

How much a cable can carry at once depends on what has arrived so far. So `Sharing` watches the
stores while the rovers work, and adds a `Hop` to the job whenever one is possible.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from wcv import plans
from wcv.boards.settings import restart_j
from wcv.daemon.job import Job
from wcv.daemon.messages import Send
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.driving import ATTEMPTS
from wcv.daemon.steps.transfer import SMALLEST_J, Transfer, negligible_j
from wcv.daemon.waiting import Waiting, until
from wcv.site.model import Node
from wcv_protocol import outcomes

# A relay that lends keeps this share of its store, in case the round fails before it is repaid.
_KEPT_BY_LENDERS = 1 / 3


@dataclass
class Delivery:
    """All that one cable must deliver."""

    sender: str
    receiver: str
    total_j: float
    left_j: float
    failures: int = 0


class Sharing(Step):
    def __init__(self, job: Job, transfers: Sequence[plans.Transfer], donor: str = "") -> None:
        """A `donor` gives of its own energy. Other nodes pass on only what they have received."""
        super().__init__(job)
        self.last_outcome = ""
        self._deliveries = self._net_deliveries(transfers)
        self._hops: list[Hop] = []
        self._under_way: list[Transfer] = []
        # What each node has gained under this plan.
        self._gained_j: dict[str, float] = defaultdict(float, {donor: math.inf})
        # The last charge of each rover's tour.
        self._last_charges: dict[str, Step] = {}
        # Rovers that wait at a full node, with that node and what they still have for it.
        self._waiting: dict[str, tuple[str, float]] = {}
        self._stalled = False
        # Rises whenever there may be new work.
        self._changes = 0

    @property
    def under_way(self) -> list[tuple[str, str]]:
        return [(each.sender, each.receiver) for each in self._under_way]

    def expect(self, rover: str, last_charge: Step) -> None:
        """This rover brings energy until that step has ended."""
        self._last_charges[rover] = last_charge

    def carry_out(self, transfer: Transfer) -> Waiting[None]:
        """Every transfer of the plan goes through here, a rover's too, so that it is counted."""
        self._under_way.append(transfer)
        try:
            yield from transfer.run(self._job, self._network)
        finally:
            self._under_way.remove(transfer)
        self.last_outcome = transfer.outcome
        self._gained_j[transfer.receiver] += transfer.received_j
        if transfer.from_rover:
            self._changes += 1
        else:
            self._gained_j[transfer.sender] -= transfer.spent_j

    def make_room(self, rover: str, node: Node, left_j: float) -> Waiting[None]:
        """A stop may be given more than it holds. It then shares while the rover waits."""
        job, worthwhile_j = self._job, min(left_j, node.capacity_j / 4)

        def has_room() -> bool:
            return self._network.room_j(node) >= worthwhile_j

        # A rover that takes up floor does not wait where no transfer is left to make room.
        in_vain = rover in job.traffic and not self._deliveries
        if job.steps.is_free(node.id) and (has_room() or in_vain):
            return
        self._waiting[rover] = (node.id, left_j)
        self._stalled, self._changes = False, self._changes + 1
        yield from until(lambda: job.steps.is_free(node.id) and (has_room() or self._stalled))
        del self._waiting[rover]

    def run(self) -> Waiting[str]:
        seen = None
        while True:
            hops = [hop for hop in self._hops if not hop.ended]
            self._hops, self._changes = hops, self._changes + len(self._hops) - len(hops)
            working = self._working()
            held_up = sum(map(self._job.traffic.is_held_up, working))
            now = (self._changes, len(working), held_up, len(self._job.troubles))
            if now != seen:
                seen = now
                self._start_hops()
            elif not (working or hops) and (taken := self._taken_by_other_jobs()):
                yield from until(partial(self._job.steps.is_free, *taken))
                self._changes += 1
            elif not (working or hops):
                return outcomes.DONE
            yield

    def _taken_by_other_jobs(self) -> list[str]:
        ends = (name for each in self._deliveries for name in (each.sender, each.receiver))
        return [name for name in ends if not self._job.steps.is_free(name)]

    def _working(self) -> set[str]:
        return {rover for rover, charge in self._last_charges.items() if not charge.ended}

    def _net_deliveries(self, transfers: Sequence[plans.Transfer]) -> list[Delivery]:
        """Transfers that share a cable go as one, and those that oppose each other cancel."""
        efficiency = self._network.cable_efficiency
        arriving_j: dict[tuple[str, str], float] = defaultdict(float)
        for transfer in transfers:
            carried_j = transfer.send_j
            for cable in pairwise(transfer.path):
                carried_j *= efficiency(*cable)
                arriving_j[cable] += carried_j
        deliveries = []
        for (a, b), there_j in arriving_j.items():
            net_j = there_j - arriving_j.get((b, a), 0.0) / efficiency(a, b)
            deliveries.append(Delivery(a, b, net_j, net_j))
        return deliveries

    def _start_hops(self) -> None:
        """Start each delivery that can go in a worthwhile amount.

        If nothing else can happen, relays lend of their own energy, and then small amounts go too.
        """
        self._deliveries = [d for d in self._deliveries if d.left_j > negligible_j(d.total_j)]
        for delivery in self._deliveries:
            self._start(delivery, self._own_j(delivery.sender), whole=True)
        for spare_j, whole in ((self._loan_j, True), (self._own_j, False), (self._loan_j, False)):
            if self._all_wait():
                for delivery in self._deliveries:
                    self._start(delivery, spare_j(delivery.sender), whole=whole)
        self._stalled = self._all_wait()

    def _all_wait(self) -> bool:
        """A rover that is held up in traffic may be waiting for one that waits here."""
        driving = self._working() - self._waiting.keys()
        return not self._hops and all(map(self._job.traffic.is_held_up, driving))

    def _above_floor_j(self, name: str) -> float:
        node = self._network.nodes[name]
        return self._network.energy_j(node) - max(node.reserve_j, 2 * restart_j(node))

    def _own_j(self, name: str) -> float:
        """A node passes on only what this plan has brought it."""
        return min(self._gained_j[name], self._above_floor_j(name))

    def _loan_j(self, name: str) -> float:
        """A relay too full to take anything must send first, and is paid back."""
        network, node = self._network, self._network.nodes[name]
        if self._job.troubles or not self._holds_up_energy(name):
            return 0.0
        owed_j = sum(each.left_j for each in self._deliveries if each.receiver == name)
        owed_j += sum(left_j for at, left_j in self._waiting.values() if at == name)
        return min(
            self._gained_j[name] + owed_j - network.room_j(node),
            network.energy_j(node) - _KEPT_BY_LENDERS * node.capacity_j,
            self._above_floor_j(name),
        )

    def _holds_up_energy(self, name: str) -> bool:
        """Whether energy waits to enter it, or a chain of full stores that leads to it.

        Only then is a loan sure to be repaid soon.
        """
        awaited = {at for at, _ in self._waiting.values()}
        chain = [name]
        for relay in chain:
            node = self._network.nodes[relay]
            if self._network.room_j(node) > node.capacity_j / 4:
                continue
            inflows = [each for each in self._deliveries if each.receiver == relay]
            fed = any(self._own_j(each.sender) > negligible_j(each.total_j) for each in inflows)
            if fed or relay in awaited:
                return True
            chain += [each.sender for each in inflows if each.sender not in chain]
        return False

    def _start(self, delivery: Delivery, spare_j: float, *, whole: bool) -> None:
        job, network, ends = self._job, self._network, (delivery.sender, delivery.receiver)
        if spare_j <= 0 or not job.steps.is_free(*ends):
            return
        sender, receiver = (network.nodes[name] for name in ends)
        efficiency = network.cable_efficiency(*ends)
        wanted_j = min(delivery.left_j, spare_j * efficiency, network.room_j(receiver))
        worthwhile_j = min(0.97 * delivery.left_j, sender.capacity_j / 4, receiver.capacity_j / 4)
        if wanted_j <= negligible_j(delivery.total_j) or (whole and wanted_j < worthwhile_j):
            return
        send = Send(budget_mj=0, port=network.cables[ends][0])
        hop = Hop(job, self, delivery, Transfer(*ends, send, wanted_j, efficiency, spare_j))
        self._hops.append(hop)
        job.steps.add(hop)


class Hop(Step):
    """One transfer over one cable. A node has one meter, so it takes part in one at a time."""

    def __init__(self, job: Job, sharing: Sharing, delivery: Delivery, transfer: Transfer) -> None:
        super().__init__(job, delivery.sender, delivery.receiver)
        self._sharing, self._delivery, self._transfer = sharing, delivery, transfer

    def run(self) -> Waiting[str]:
        delivery, transfer = self._delivery, self._transfer
        yield from self._sharing.carry_out(transfer)
        delivery.left_j -= transfer.received_j
        if transfer.was_too_small(self._network) and delivery.left_j < SMALLEST_J:
            delivery.left_j = 0.0
            return outcomes.DONE
        if transfer.made_headway:
            return outcomes.DONE
        delivery.failures += 1
        if delivery.failures < ATTEMPTS:
            yield from self._job.pause(2)
        else:
            delivery.left_j = 0.0
            if transfer.outcome not in (outcomes.FULL, outcomes.RESERVE):
                self._job.give_up_on_cable(delivery.sender, delivery.receiver, transfer.outcome)
        return transfer.outcome
