"""Runs an on-demand policy: asks it what each rover should do next, and makes that an errand."""

import math
from functools import partial
from itertools import pairwise

from wcv.boards.settings import restart_j
from wcv.daemon.alerts import Alerts
from wcv.daemon.errands import Errand, Errands
from wcv.daemon.events import Instruction, RoverNow, Situation
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.questions import Questions
from wcv.daemon.steps import single
from wcv.daemon.triggers import Recharging
from wcv.daemon.waiting import Waiting, until, within
from wcv_protocol import outcomes

_LOOK_MS = 5000
# An idle rover is asked about this often even with no news, since faults come and go.
_IDLE_S = 600
# The wait after a failure. For a node, it doubles with each further one.
_RETRY_S, _LONGEST_RETRY_S = 60, 3600
_HIGHEST_REQUEST = 0.99


class Dispatcher:
    def __init__(
        self,
        network: Network,
        errands: Errands,
        questions: Questions,
        alerts: Alerts,
        outbox: Outbox,
        policy: Policy,
    ) -> None:
        self._network, self._errands, self._questions = network, errands, questions
        self._alerts, self._outbox, self._policy = alerts, outbox, policy
        self._recharging = Recharging(network, outbox)
        self._scripts: dict[str, Waiting[None]] = {}
        self._following: dict[str, Instruction] = {}
        # When each node asked for charge, and those that are flat.
        self._asked_ms: dict[str, int] = {}
        self._dead: set[str] = set()
        # Rises with each new request and each death.
        self._news = self._look_ms = 0
        # Nodes that could not be charged: how often in a row, and when to try again.
        self._failures: dict[str, tuple[int, int]] = {}

    def advance(self) -> None:
        if self._outbox.now_ms >= self._look_ms:
            self._look()
        for name in self._network.rovers:
            if name not in self._scripts:
                self._scripts[name] = self._serve(name)
            next(self._scripts[name])

    def stand_down(self) -> None:
        """No more is asked. The errands under way go on, unless they are cut short."""
        while self._scripts:
            self._scripts.popitem()[1].close()
        self._following.clear()

    def _look(self) -> None:
        network, now_ms = self._network, self._outbox.now_ms
        self._look_ms = now_ms + _LOOK_MS
        asking, dead = set(), set()
        for name, node in network.nodes.items():
            level_j = min(max(node.low_j, restart_j(node)), _HIGHEST_REQUEST * node.capacity_j)
            if self._is_servable(name) and network.energy_j(node) <= level_j:
                asking.add(name)
            if network.is_flat(name):
                dead.add(name)
        self._news += not (asking <= self._asked_ms.keys() and dead <= self._dead)
        self._asked_ms = {name: self._asked_ms.get(name, now_ms) for name in asking}
        self._dead = dead

    def _is_servable(self, name: str) -> bool:
        _, retry_ms = self._failures.get(name, (0, 0))
        return self._outbox.now_ms >= retry_ms and self._network.is_usable(name)

    def _serve(self, rover: str) -> Waiting[None]:
        yield from until(lambda: not self._errands.any_with(rover))
        instruction = None
        while True:
            self._following.pop(rover, None)
            yield from until(lambda: self._is_ready(rover))
            news = self._news
            instruction = instruction or (yield from self._ask(rover))
            self._following[rover] = instruction
            instruction = yield from self._follow(rover, instruction, news)

    def _is_ready(self, rover: str) -> bool:
        network = self._network
        return network.roll_called() and network.is_usable(rover) and bool(network[rover].place)

    def _ask(self, rover: str) -> Waiting[Instruction]:
        self._look()
        site, situation = self._network.site, self._situation(rover)
        answer = yield from self._questions.ask(site, self._policy, situation)
        problem = answer.error or self._objection(answer.instruction)
        self._alerts.set("policy", problem and f"the policy failed: {problem}")
        return Instruction("idle") if problem or not answer.instruction else answer.instruction

    def _objection(self, instruction: Instruction | None) -> str:
        network, path = self._network, instruction.path if instruction else ()
        if unknown := [name for name in path if name not in network.nodes]:
            return f"the site has no node {unknown[0]!r}"
        if instruction and instruction.kind == "charge" and not network.nodes[path[0]].reachable:
            return f"no rover can reach {path[0]}"
        gaps = (
            f"no cable joins {a} and {b}" for a, b in pairwise(path) if (a, b) not in network.cables
        )
        return next(gaps, "")

    def _follow(self, rover: str, told: Instruction, news: int) -> Waiting[Instruction | None]:
        """Returns the next instruction, if the policy has given it already."""
        if told.kind == "charge":
            return (yield from self._charge(rover, told, news))
        if told.kind == "share":
            yield from self._share(told)
        elif told.kind == "wait":
            yield from self._await_news(news, told.amount or 0)
        elif told.kind == "home":
            errand = self._send_home(rover)
            yield from until(lambda: errand.outcome)
            # Its next report shows whether it is charging.
            yield from self._pause(2 if errand.outcome == outcomes.DONE else _RETRY_S)
            yield from until(lambda: not self._recharging.is_under_way(rover))
        else:
            idle = None if self._network[rover].at_home else self._send_home(rover)
            yield from self._await_news(news, _IDLE_S)
            if idle:
                yield from self._call_off(idle)
        return None

    def _charge(self, rover: str, told: Instruction, news: int) -> Waiting[Instruction | None]:
        (node,) = told.path
        script = partial(single.charge, name=node, joules=told.amount)
        errand = self._errands.start("charge", script, vehicle=rover, receiver=node)
        while not errand.outcome:
            yield
            if told.diverts and news != self._news and _is_on_its_way(errand):
                news = self._news
                other = yield from self._ask(rover)
                if other != told and _is_on_its_way(errand):
                    self._outbox.note(f"{rover} turns away from {node}")
                    yield from self._call_off(errand)
                    return other
        if errand.details["received_j"] >= 0.5:
            self._failures.pop(node, None)
        elif errand.outcome == outcomes.RESERVE:
            return Instruction("home")
        elif not errand.cut_short:
            # Or the policy would choose the same node for ever.
            failures = min(self._failures.get(node, (0, 0))[0], 16)
            rest_s = min(_RETRY_S * 2**failures, _LONGEST_RETRY_S)
            self._failures[node] = (failures + 1, self._outbox.now_ms + 1000 * rest_s)
            yield from self._pause(2)
        return None

    def _share(self, told: Instruction) -> Waiting[None]:
        sender, receiver = told.path[0], told.path[-1]
        # The policy may not see yet that it has ordered this already.
        yield from until(lambda: not self._errands.any_with(receiver))
        efficiency = math.prod(self._network.cable_efficiency(*c) for c in pairwise(told.path))
        if (joules := (told.amount or 0) * efficiency) > 0 and sender != receiver:
            script = partial(single.share, path=told.path, joules=joules)
            self._errands.start("share", script, receiver=receiver)
        yield from self._pause(2)

    def _send_home(self, rover: str) -> Errand:
        script = partial(single.send_home, vehicles=[rover])
        return self._errands.start("home", script, vehicle=rover)

    def _call_off(self, errand: Errand) -> Waiting[None]:
        self._errands.cut_short(outcomes.CANCELLED, lambda each: each is errand)
        yield from until(lambda: errand.outcome)

    def _await_news(self, news: int, limit_s: float) -> Waiting[None]:
        yield from within(self._outbox, limit_s, lambda: self._news != news)

    def _pause(self, duration_s: float) -> Waiting[None]:
        yield from within(self._outbox, duration_s, lambda: False)

    def _situation(self, asked_about: str) -> Situation:
        network, nodes = self._network, self._network.nodes
        rovers = []
        for name in network.rovers:
            state, told = network[name], self._following.get(name)
            place = state.home if state.at_home else state.place or state.home
            rovers.append(RoverNow(name, place, state.energy_j or 0.0, told))
        return Situation(
            rover=asked_about,
            now_s=self._outbox.now_ms / 1000,
            energy_j=[network.energy_j(node) for node in nodes.values()],
            drain_w=[network.drain_w(node) for node in nodes.values()],
            alive=[self._is_servable(name) and name not in self._dead for name in nodes],
            asked_s=[self._asked_ms.get(name, math.nan) / 1000 for name in nodes],
            rovers=rovers,
        )


def _is_on_its_way(errand: Errand) -> bool:
    return [claim.kind for claim in errand.job.accounts.claims.values()] == ["drive"]
