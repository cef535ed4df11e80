"""A *job* is one piece of work with its own accounts: a round, or an errand outside one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from wcv.daemon.bookkeeper import Bookkeeper
from wcv.daemon.learning import Learning
from wcv.daemon.ledger import Accounts, Claim, Ledger
from wcv.daemon.messages import Command, Poll
from wcv.daemon.network import Network
from wcv.daemon.orders import Order, Orders
from wcv.daemon.outbox import Outbox
from wcv.daemon.states import Condition
from wcv.daemon.step_runner import Step, StepRunner
from wcv.daemon.traffic import Traffic
from wcv.daemon.waiting import Waiting, outcome_of, until, within
from wcv.daemon.wakefulness import Wakefulness
from wcv_protocol import outcomes

# How long a node is given to answer a poll.
_REPORT_S = 5


@dataclass(frozen=True)
class Shared:
    """What all jobs have in common. `in_use` holds the ids of the devices that steps have taken."""

    network: Network
    learning: Learning
    outbox: Outbox
    orders: Orders
    wakefulness: Wakefulness
    traffic: Traffic
    in_use: set[str]


class Job:
    """All that a step may do. `network` and `accounts` are for reading."""

    def __init__(self, name: str, shared: Shared, memory: Mapping[str, Any]) -> None:
        self.name, self.network, self.traffic = name, shared.network, shared.traffic
        self._outbox, self._orders = shared.outbox, shared.orders
        self._wakefulness = shared.wakefulness
        key = f"{name}/accounts"
        self._ledger = Ledger(key, shared.outbox, memory.get(key, {}))
        self.books = Bookkeeper(name, self._ledger, shared.network, shared.learning, shared.outbox)
        self.steps = StepRunner(shared.in_use)
        # What has gone wrong in the present `run`. After trouble, the rest is planned afresh.
        self.troubles: list[str] = []
        self.last_note = ""

    def run(self, steps: Sequence[Step]) -> Waiting[None]:
        """Until every step has ended."""
        self.troubles = []
        yield from self.steps.run(steps)

    # Time and sleep

    @property
    def now_ms(self) -> int:
        return self._outbox.now_ms

    def within(self, limit_s: float, happened: Callable[[], object]) -> Waiting[bool]:
        return within(self._outbox, limit_s, happened)

    def pause(self, duration_s: float) -> Waiting[None]:
        yield from self.within(duration_s, lambda: False)

    def shorten_naps(self, nodes: Collection[str]) -> None:
        self._wakefulness.shorten_naps(self.name, nodes)

    def keeping_awake(self, *devices: str) -> AbstractContextManager[None]:
        return self._wakefulness.needing(devices)

    def awake(self, *devices: str) -> Waiting[bool]:
        """Wait until all can take a command, or one of them is past waiting for."""
        while True:
            conditions = [self.network.condition(name) for name in devices]
            if not all(condition.present for condition in conditions):
                return False
            if Condition.SLEEPING not in conditions and not any(map(self._orders.task_of, devices)):
                return True
            yield

    # Commands and the ledger

    @property
    def accounts(self) -> Accounts:
        return self._ledger.accounts

    def issue(
        self, device: str, command: Command, most: float = 0.0, *, from_rover: bool = False
    ) -> Order:
        """Claim the most that a command can move, and then give it."""
        boot, number = self.network[device].boot, self._orders.next_id(device)
        claim = Claim(kind=command.kind, most=most, boot=boot, id=number, from_rover=from_rover)
        self.books.claim(device, claim)
        return self._orders.issue(device, self.traffic.admit(device, command))

    def cancel(self, order: Order) -> Waiting[str]:
        self._orders.cancel(order)
        return outcome_of(order)

    def await_reports(self, devices: Sequence[str]) -> Waiting[None]:
        """Where no result came, the store itself must tell what moved."""
        nodes = [name for name in devices if name in self.network.nodes]
        for name in nodes:
            self._outbox.tell(name, Poll())
        yield from self.within(_REPORT_S, lambda: all(map(self.books.store_tells, nodes)))

    def recover(self) -> Waiting[None]:
        """Book the claims of commands that a stop or a crash cut short."""
        yield from self.run([_Recover(self, device) for device in self.accounts.claims])

    def ask_result_again(self, device: str) -> Order:
        """A device keeps its last result until it restarts."""
        claim = self.accounts.claims[device]
        return self._orders.reopen(device, claim.kind, claim.id)

    def count_plan(self, value: float) -> None:
        self._ledger.count_plan(value)

    def close(self) -> None:
        self._ledger.close()

    # Trouble

    def note(self, text: str, kind: str = "progress") -> None:
        self.last_note = text
        self._outbox.note(text, kind)

    def report_trouble(self, trouble: str) -> None:
        self.note(trouble, "trouble")
        self.troubles.append(trouble)

    def give_up_on(self, device: str, why: str) -> None:
        self._ledger.exclude_device(device)
        self.report_trouble(f"{device} is left out: {why}")

    def give_up_on_dock(self, rover: str, node: str, why: str) -> None:
        self._ledger.exclude_dock(node)
        self.report_trouble(f"{rover} gives up on {node}: {why}")

    def give_up_on_cable(self, sender: str, receiver: str, why: str) -> None:
        self._ledger.exclude_cable(sender, receiver)
        self.report_trouble(f"{sender} cannot share to {receiver}: {why}")


class _Recover(Step):
    def run(self) -> Waiting[str]:
        job, network, (name,) = self._job, self._network, self.resources
        if name in network:
            state = network[name]
            with job.keeping_awake(name):
                yield from until(lambda: state.report or network.roll_called())
                if (yield from job.awake(name)) and state.boot == job.accounts.claims[name].boot:
                    order = job.ask_result_again(name)
                    yield from outcome_of(order)
                    job.books.settle(order)
                    return outcomes.DONE
        job.books.book(name)
        return outcomes.DONE
