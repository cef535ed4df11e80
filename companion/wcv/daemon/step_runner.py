"""Steps, and the order in which they run.

A *step* is a part of a job. It starts when the steps that it follows have ended and the devices
that it needs are free, in this job and in every other.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wcv.daemon.states import StepState, transition
from wcv.daemon.waiting import Waiting
from wcv_protocol import outcomes

if TYPE_CHECKING:
    from wcv.daemon.job import Job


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


class StepRunner:
    """One for each job. All share `in_use`, the ids of the devices that running steps hold."""

    def __init__(self, in_use: set[str]) -> None:
        self._in_use = in_use
        self._ready: list[Step] = []
        self._running: dict[Step, Waiting[str]] = {}

    def run(self, steps: Sequence[Step]) -> Waiting[None]:
        """Until every step has ended."""
        followers = defaultdict(list)
        for step in steps:
            for earlier in step.after:
                followers[earlier].append(step)
        self._ready = [step for step in steps if not step.after]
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
        return self._in_use.isdisjoint(devices)

    @contextmanager
    def holding(self, device: str) -> Iterator[None]:
        """For a resource that a step needs during only a part of its run."""
        assert self.is_free(device)
        self._in_use.add(device)
        try:
            yield
        finally:
            self._in_use.remove(device)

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
        self._in_use.update(step.resources)
        self._running[step] = step.run()

    def _end(self, step: Step, state: StepState) -> None:
        step.state = transition(step.state, state)
        self._running.pop(step).close()
        self._in_use.difference_update(step.resources)
