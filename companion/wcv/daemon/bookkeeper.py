"""Decides what goes into a job's ledger: what was metered, or else the best that can be told."""

from wcv.daemon.events import Booked
from wcv.daemon.learning import Learning
from wcv.daemon.ledger import Claim, Ledger
from wcv.daemon.network import Network
from wcv.daemon.orders import Order
from wcv.daemon.outbox import Outbox
from wcv.site.model import Rover
from wcv_protocol import outcomes

# After longer, a node's drain hides what has moved.
_STORE_TELLS_S = 600


class Bookkeeper:
    def __init__(
        self, job_name: str, ledger: Ledger, network: Network, learning: Learning, outbox: Outbox
    ) -> None:
        self._job_name, self._ledger, self._network = job_name, ledger, network
        self._learning, self._outbox = learning, outbox
        # When each claim was made, and what the store held. A crash forgets it, with the clock.
        self._claimed: dict[str, tuple[int, float]] = {}

    def budget_j(self, rover: str) -> float:
        """What the rover may still spend in this job."""
        return self._ledger.lower_budget(rover, self._network[rover].energy_j or 0.0)

    def claim(self, device: str, claim: Claim) -> None:
        node = self._network.nodes.get(device)
        self._claimed[device] = (self._outbox.now_ms, self._network.energy_j(node) if node else 0.0)
        self._learning.disturbed(device)
        self._ledger.claim(device, claim)

    def claim_for_flat(self, node: str, most_j: float, *, from_rover: bool) -> None:
        """A flat node takes energy with no command, and no meter of its own."""
        self._network.count_blind_charge(node, most_j)
        self.claim(node, Claim(kind="receive", most=most_j, from_rover=from_rover))

    def allowed_j(self, rover: Rover, node: str) -> float:
        """What the rover's `max_charge_j` still allows the node in this job."""
        return rover.charge_limit_j - self._ledger.accounts.charged_j.get(node, 0.0)

    def use_limit(self, node: str, energy_j: float) -> None:
        self._ledger.use_limit(node, energy_j)

    def settle(self, order: Order, sent_j: float | None = None, efficiency: float = 1.0) -> float:
        """Book the order's claim as it was metered, or else as can be told. Returns the amount.

        `sent_j` is what the sender metered, if the order is a receiver's and that is known.
        """
        device, result = order.device, order.result
        if device in self._network.rovers and order.kind == "drive":
            self.budget_j(device)  # Notes its energy now, before a depot can top it up.
            if result and order.outcome == outcomes.DONE and order.command:
                self._learning.saw_drive(device, result.driven_mm / 1000, result.moved_mj / 1000)
        if result is None:
            if sent_j is None:
                return self.book(device)
            return self.book(device, min(sent_j, self._inferred(device)), sent_j * efficiency)
        amount = (result.on_ms if order.kind == "serve" else result.moved_mj) / 1000
        return self.book(device, amount, metered=True)

    def book(
        self,
        device: str,
        amount: float | None = None,
        most: float | None = None,
        *,
        arrived: bool = True,
        metered: bool = False,
    ) -> float:
        """Replace the device's claim by this amount, or by what can be inferred, and return it.

        An amount that was not metered may be too low. So what counts against `max_charge_j` is the
        `most` that the sender's meter allows, or else the whole claim.
        """
        claim = self._ledger.accounts.claims[device]
        if amount is None:
            amount = self._inferred(device)
        if metered or self._network.as_first_released:
            most = amount
        most = max(amount, claim.most if most is None else most)
        self._claimed.pop(device, None)
        self._outbox.emit(
            Booked(self._job_name, device, claim.boot, claim.id, claim.kind, amount, metered)
        )
        self._ledger.book(
            device, amount, most, is_rover=device in self._network.rovers, arrived=arrived
        )
        self._learning.disturbed(device)
        return amount

    def learn_efficiency(self, sender: str, receiver: str, spent_j: float, got_j: float) -> None:
        if sender in self._network.rovers:
            self._learning.saw_charge(self._network.nodes[receiver], spent_j, got_j)
        else:
            _, stated = self._network.cables[sender, receiver]
            self._learning.saw_transfer(sender, receiver, stated, spent_j, got_j)

    def store_tells(self, node: str) -> bool:
        """Whether it has reported its energy, with no task running, since its claim was made."""
        network, (claimed_ms, _) = self._network, self._claimed[node]
        is_news = network[node].energy_ms > claimed_ms or network.as_first_released
        return is_news and network.is_at_rest(node)

    def _inferred(self, device: str) -> float:
        """From the clock or the store. Where nothing tells, the whole claim counts as spent."""
        claim, network = self._ledger.accounts.claims[device], self._network
        if device not in self._claimed:
            return claim.most
        claimed_ms, held_j = self._claimed[device]
        age_s, node = (self._outbox.now_ms - claimed_ms) / 1000, network.nodes.get(device)
        if claim.kind == "serve":
            return min(claim.most, age_s)
        if node is None or age_s > _STORE_TELLS_S or not self.store_tells(device):
            return claim.most
        gained_j = network.energy_j(node) - held_j + network.drain_w(node) * age_s
        return max(0.0, min(claim.most, -gained_j if claim.kind == "send" else gained_j))
