"""The one executor. It runs steps, gives every command, and alone writes the ledger.

A *job* is one piece of work with its own accounts: a round, an operator's command, or calling
vehicles home. A *step* is a part of a job. It starts when the steps that it follows have ended and
the devices that it needs are free, in this job and in every other.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from wcv.daemon.alerts import Alerts
from wcv.daemon.events import Booked
from wcv.daemon.learning import Learning
from wcv.daemon.ledger import Accounts, Claim, Ledger
from wcv.daemon.messages import Command, FromDevice, Poll, Report
from wcv.daemon.network import Network
from wcv.daemon.orders import Order, Orders
from wcv.daemon.outbox import Outbox
from wcv.daemon.states import Condition, StepState, transition
from wcv.daemon.traffic import Traffic
from wcv.daemon.waiting import Waiting, outcome_of, until
from wcv.daemon.wakefulness import Wakefulness
from wcv_protocol import outcomes

# After longer, a node's drain hides what has moved.
_STORE_TELLS_S = 600
_REPORT_S = 5


class Step:
    """`resources` are the ids of the devices that no other step may use while this one runs."""

    def __init__(self, job: "Job", *resources: str, after: Sequence["Step"] = ()) -> None:
        self.resources, self.after = resources, after
        self.state, self.outcome = StepState.PENDING, ""
        self._job, self._network = job, job.network

    @property
    def ended(self) -> bool:
        return self.state not in (StepState.PENDING, StepState.RUNNING)

    def is_wanted(self) -> bool:
        """Asked when its turn has come. A step that is not wanted is skipped."""
        return all(earlier.state is StepState.DONE for earlier in self.after)

    def run(self) -> Waiting[str]:
        """Returns an outcome. Any but `done` fails the step."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Shared:
    """What all jobs have in common."""

    network: Network
    learning: Learning
    outbox: Outbox
    orders: Orders
    wakefulness: Wakefulness
    traffic: Traffic
    held: set[str] = field(default_factory=set)


class Executor:
    def __init__(
        self,
        network: Network,
        learning: Learning,
        alerts: Alerts,
        outbox: Outbox,
        memory: Mapping[str, Any],
    ) -> None:
        self._orders = Orders(network, alerts, outbox, memory)
        self._wakefulness = Wakefulness(network, outbox)
        self.traffic = Traffic(network, outbox, self._orders, memory)
        self._shared = _Shared(
            network, learning, outbox, self._orders, self._wakefulness, self.traffic
        )
        self._scripts: dict[Job, Waiting[None]] = {}

    @property
    def running(self) -> bool:
        return bool(self._scripts)

    @property
    def has_open_orders(self) -> bool:
        return bool(self._orders)

    def task_of(self, device: str) -> str | None:
        return self._orders.task_of(device)

    def job(self, name: str, memory: Mapping[str, Any] | None = None) -> "Job":
        """With the daemon's `memory`, the job goes on from its accounts of an earlier run."""
        return Job(name, self._shared, memory or {})

    def start(self, job: "Job", script: Waiting[None]) -> None:
        """A script decides what its job does next, and hands the steps to `Job.run`."""
        self._scripts[job] = script

    def advance(self) -> None:
        for job, script in list(self._scripts.items()):
            try:
                next(script)
            except StopIteration:
                del self._scripts[job]
                job.shorten_naps(())

    def interrupt(self, only: "Job | None" = None) -> None:
        """End one job's script and commands, or all. The claims stay, for `Job.recover` to book."""
        for job in [job for job in self._scripts if only in (None, job)]:
            self._scripts.pop(job).close()
            job.shorten_naps(())
        self._orders.cancel_all(only.accounts.claims if only else None)

    def site_changed(self) -> None:
        self._orders.site_changed()
        self.traffic.site_changed()

    def tick(self) -> None:
        # First, so that no lease is renewed for a way that is no longer free.
        self.traffic.tick()
        self._orders.tick()
        self._wakefulness.tick()

    def take(self, device: str, message: FromDevice, *, fresh: bool) -> None:
        self._orders.take(device, message)
        if fresh:
            self.traffic.take(device, message)
        if fresh and isinstance(message, Report):
            self._wakefulness.take_report(device)


class Job:
    """All that a step may do. `network` and `accounts` are for reading."""

    def __init__(self, name: str, shared: _Shared, memory: Mapping[str, Any]) -> None:
        self.name, self.network = name, shared.network
        # What has gone wrong in the present `run`. After trouble, the rest is planned afresh.
        self.troubles: list[str] = []
        self.last_note = ""
        self._outbox, self._orders, self._learning = shared.outbox, shared.orders, shared.learning
        self._wakefulness, self.traffic, self._held = (
            shared.wakefulness,
            shared.traffic,
            shared.held,
        )
        key = f"{name}/accounts"
        self._ledger = Ledger(key, shared.outbox, memory.get(key, {}))
        # When each claim was made, and what the store held. A crash forgets it, with the clock.
        self._claimed: dict[str, tuple[int, float]] = {}
        self._ready: list[Step] = []
        self._running: dict[Step, Waiting[str]] = {}

    # Running steps

    def run(self, steps: Sequence[Step]) -> Waiting[None]:
        """Until every step has ended."""
        followers = defaultdict(list)
        for step in steps:
            for earlier in step.after:
                followers[earlier].append(step)
        self.troubles, self._ready = [], [step for step in steps if not step.after]
        try:
            while self._advance(followers):
                yield
        finally:
            for step in list(self._running):
                self._end(step, StepState.INTERRUPTED)

    def add(self, step: Step) -> None:
        """Start a step that a running one has found to be needed. Its resources must be free."""
        self._start(step)
        self._ready.append(step)

    def is_free(self, *devices: str) -> bool:
        return self._held.isdisjoint(devices)

    @contextmanager
    def holding(self, device: str) -> Iterator[None]:
        """For a resource that a step needs during only a part of its run."""
        assert self.is_free(device)
        self._held.add(device)
        try:
            yield
        finally:
            self._held.remove(device)

    def _advance(self, followers: Mapping[Step, list[Step]]) -> bool:
        """Resume each step whose turn has come. Returns whether any is left."""
        queue, self._ready = deque(self._ready), []
        while queue:
            step = queue.popleft()
            self._resume(step)
            if step.ended:
                due = [each for each in followers[step] if all(e.ended for e in each.after)]
                queue.extendleft(reversed(due))
            else:
                self._ready.append(step)
        return bool(self._ready)

    def _resume(self, step: Step) -> None:
        if step.state is StepState.PENDING:
            if not step.is_wanted():
                step.state = transition(step.state, StepState.SKIPPED)
            elif self.is_free(*step.resources):
                self._start(step)
        if step in self._running:
            try:
                next(self._running[step])
            except StopIteration as stop:
                step.outcome = stop.value
                self._end(step, StepState.DONE if stop.value == outcomes.DONE else StepState.FAILED)

    def _start(self, step: Step) -> None:
        assert self.is_free(*step.resources)
        step.state = transition(step.state, StepState.RUNNING)
        self._held.update(step.resources)
        self._running[step] = step.run()

    def _end(self, step: Step, state: StepState) -> None:
        step.state = transition(step.state, state)
        self._running.pop(step).close()
        self._held.difference_update(step.resources)

    # Time, sleep and traffic

    @property
    def now_ms(self) -> int:
        return self._outbox.now_ms

    def within(self, limit_s: float, happened: Callable[[], object]) -> Waiting[bool]:
        """Wait for something, but not for ever. Returns whether it happened."""
        deadline_ms = self.now_ms + 1000 * limit_s
        yield from until(lambda: happened() or self.now_ms >= deadline_ms)
        return bool(happened())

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

    def budget_j(self, rover: str) -> float:
        """What the rover may still spend in this job."""
        return self._ledger.lower_budget(rover, self.network[rover].energy_j or 0.0)

    def issue(
        self, device: str, command: Command, most: float = 0.0, *, from_rover: bool = False
    ) -> Order:
        """Claim the most that a command can move, and then give it."""
        boot, number = self.network[device].boot, self._orders.next_id(device)
        claim = Claim(kind=command.kind, most=most, boot=boot, id=number, from_rover=from_rover)
        self._claim(device, claim)
        return self._orders.issue(device, self.traffic.admit(device, command))

    def claim_for_flat(self, node: str, most_j: float, *, from_rover: bool) -> None:
        """A flat node takes energy with no command, and no meter of its own."""
        self.network.count_blind_charge(node, most_j)
        self._claim(node, Claim(kind="receive", most=most_j, from_rover=from_rover))

    def cancel(self, order: Order) -> Waiting[str]:
        self._orders.cancel(order)
        return outcome_of(order)

    def await_reports(self, devices: Sequence[str]) -> Waiting[None]:
        """Where no result came, the store itself must tell what moved."""
        nodes = [name for name in devices if name in self.network.nodes]
        for name in nodes:
            self._outbox.tell(name, Poll())
        yield from self.within(_REPORT_S, lambda: all(map(self._store_tells, nodes)))

    def settle(self, order: Order, most: float = math.inf) -> float:
        """Book the order's claim as it was metered, or else as can be told. Returns the amount."""
        device, result = order.device, order.result
        if device in self.network.rovers and order.kind == "drive":
            self.budget_j(device)  # Notes its energy now, before a depot can top it up.
            if result and order.outcome == outcomes.DONE and order.command:
                self._learning.saw_drive(device, result.driven_mm / 1000, result.moved_mj / 1000)
        if result is None:
            return self.book(device, min(most, self._inferred(device)))
        amount = (result.on_ms if order.kind == "serve" else result.moved_mj) / 1000
        return self.book(device, amount, metered=True)

    def book(
        self,
        device: str,
        amount: float | None = None,
        *,
        arrived: bool = True,
        metered: bool = False,
    ) -> float:
        claim = self.accounts.claims[device]
        if amount is None:
            amount = self._inferred(device)
        self._claimed.pop(device, None)
        self._outbox.emit(
            Booked(self.name, device, claim.boot, claim.id, claim.kind, amount, metered)
        )
        self._ledger.book(device, amount, is_rover=device in self.network.rovers, arrived=arrived)
        self._learning.disturbed(device)
        return amount

    def recover(self) -> Waiting[None]:
        """Book the claims of commands that a stop or a crash cut short."""
        yield from self.run([_Recover(self, device) for device in self.accounts.claims])

    def ask_result_again(self, device: str) -> Order:
        """A device keeps its last result until it restarts."""
        claim = self.accounts.claims[device]
        return self._orders.reopen(device, claim.kind, claim.id)

    def learn_efficiency(self, sender: str, receiver: str, spent_j: float, got_j: float) -> None:
        if sender in self.network.rovers:
            self._learning.saw_charge(self.network.nodes[receiver], spent_j, got_j)
        else:
            _, stated = self.network.cables[sender, receiver]
            self._learning.saw_transfer(sender, receiver, stated, spent_j, got_j)

    def count_plan(self, value: float) -> None:
        self._ledger.count_plan(value)

    def close(self) -> None:
        self._ledger.close()

    def _claim(self, device: str, claim: Claim) -> None:
        node = self.network.nodes.get(device)
        self._claimed[device] = (self.now_ms, self.network.energy_j(node) if node else 0.0)
        self._learning.disturbed(device)
        self._ledger.claim(device, claim)

    def _store_tells(self, node: str) -> bool:
        """Whether it has reported its energy, with no task running, since its claim was made."""
        network, (claimed_ms, _) = self.network, self._claimed[node]
        is_news = network[node].energy_ms > claimed_ms or network.as_first_released
        return is_news and network.is_at_rest(node)

    def _inferred(self, device: str) -> float:
        """From the clock or the store. Where nothing tells, the whole claim counts as spent."""
        claim, network = self.accounts.claims[device], self.network
        if device not in self._claimed:
            return claim.most
        claimed_ms, held_j = self._claimed[device]
        age_s, node = (self.now_ms - claimed_ms) / 1000, network.nodes.get(device)
        if claim.kind == "serve":
            return min(claim.most, age_s)
        if node is None or age_s > _STORE_TELLS_S or not self._store_tells(device):
            return claim.most
        gained_j = network.energy_j(node) - held_j + network.drain_w(node) * age_s
        return max(0.0, min(claim.most, -gained_j if claim.kind == "send" else gained_j))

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
                    job.settle(order)
                    return outcomes.DONE
        job.book(name)
        return outcomes.DONE
