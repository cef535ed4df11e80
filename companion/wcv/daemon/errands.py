"""Jobs outside a round: an operator's commands, a policy's orders, and calling vehicles home.

An errand that is cut short is never taken up again. What it had moved is booked, and it ends.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from wcv.daemon.executor import Executor
from wcv.daemon.job import Job
from wcv.daemon.outbox import Outbox
from wcv.daemon.waiting import Waiting
from wcv_protocol import outcomes

INTERRUPTED = "interrupted"
_RESULTS_KEPT = 50


@dataclass
class Errand:
    number: int
    action: str
    by_hand: bool
    job: Job
    # The vehicle whose place the result gives, and the node whose gain it gives.
    vehicle: str | None = None
    receiver: str | None = None
    outcome: str = ""
    error: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    # The outcome that it will end with, once what it had moved is booked.
    cut_short: str = ""

    def describe(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "action": self.action,
            "state": "ended" if self.outcome else "running",
            "outcome": self.outcome or None,
            "error": self.error,
            "progress": self.job.last_note,
            **self.details,
        }


Script = Callable[[Errand], Waiting[str]]


class Errands:
    def __init__(self, executor: Executor, outbox: Outbox, memory: Mapping[str, Any]) -> None:
        self._executor, self._outbox = executor, outbox
        self._running: dict[int, Errand] = {}
        self._by_hand: dict[int, Errand] = {}
        remembered = memory.get("errands", {})
        self._last_number: int = remembered.get("last", 0)
        for number, action, by_hand, vehicle, receiver in remembered.get("running", ()):
            job = executor.job(f"errand/{number}", memory)
            self._enter(Errand(number, action, by_hand, job, vehicle, receiver))
        self.cut_short(INTERRUPTED)

    def any_by_hand(self) -> bool:
        return any(errand.by_hand for errand in self._running.values())

    def is_alone(self, errand: Errand) -> bool:
        """Whether every other errand has ended, or is a later start that waits for this one."""
        others = (each for each in self._running.values() if each is not errand)
        return all(each.action == "start" and each.number > errand.number for each in others)

    def any_with(self, device: str) -> bool:
        return any(device in (each.vehicle, each.receiver) for each in self._running.values())

    def start(
        self,
        action: str,
        script: Script,
        *,
        by_hand: bool = False,
        vehicle: str | None = None,
        receiver: str | None = None,
    ) -> Errand:
        self._last_number += 1
        job = self._executor.job(f"errand/{self._last_number}")
        errand = Errand(self._last_number, action, by_hand, job, vehicle, receiver)
        self._enter(errand)
        self._remember()
        self._executor.start(job, self._run(errand, script))
        return errand

    def cut_short(self, outcome: str, which: Callable[[Errand], bool] = lambda _: True) -> None:
        for errand in filter(which, list(self._running.values())):
            errand.cut_short = errand.cut_short or outcome
            self._executor.interrupt(errand.job)
            self._executor.start(errand.job, self._run(errand, _book_what_moved))

    def describe(self) -> list[dict[str, Any]]:
        """The last commands by hand."""
        return [errand.describe() for errand in self._by_hand.values()]

    def _enter(self, errand: Errand) -> None:
        self._running[errand.number] = errand
        if errand.by_hand:
            self._by_hand[errand.number] = errand
        ended = [number for number, each in self._by_hand.items() if each.outcome]
        for number in ended[:-_RESULTS_KEPT]:
            del self._by_hand[number]

    def _run(self, errand: Errand, script: Script) -> Waiting[None]:
        job = errand.job
        errand.outcome = yield from script(errand)
        network, failed = job.network, errand.outcome != outcomes.DONE
        if failed and not errand.error and job.troubles:
            errand.error = job.troubles[0]
        if errand.receiver:
            errand.details["received_j"] = job.accounts.gained_j.get(errand.receiver, 0.0)
        if state := network.get(errand.vehicle or ""):
            x, y = state.place or (None, None)
            last = state.result
            result = last.fields() if last and last.outcome == errand.outcome else None
            errand.details |= {"x": x, "y": y, "result": result}
        if errand.by_hand:
            text = f"command {errand.number} ({errand.action}) ends: {errand.outcome}"
            self._outbox.note(text, "command", errand.vehicle or errand.receiver)
        job.close()
        del self._running[errand.number]
        self._remember()

    def _remember(self) -> None:
        running = [
            [each.number, each.action, each.by_hand, each.vehicle, each.receiver]
            for each in self._running.values()
        ]
        self._outbox.remember("errands", {"last": self._last_number, "running": running})


def _book_what_moved(errand: Errand) -> Waiting[str]:
    yield from errand.job.recover()
    return errand.cut_short
