"""A round from start to end: plan, carry out, plan again after trouble, and go home."""

from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import Any

from wcv.daemon.alerts import Alerts
from wcv.daemon.events import Planned, RoundEnded, RoundPlanned, RoundStarted
from wcv.daemon.executor import Executor
from wcv.daemon.job import Job
from wcv.daemon.network import Network
from wcv.daemon.opening import Opening, checked_plan
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.questions import Questions
from wcv.daemon.snapshot import site_to_plan
from wcv.daemon.states import Phase, transition
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.compiling import compile_plan, nodes_in
from wcv.daemon.steps.driving import GoHome
from wcv.daemon.steps.sharing import Sharing
from wcv.daemon.triggers import ON_NEED, Triggers
from wcv.daemon.waiting import Waiting, until
from wcv.errors import InputError
from wcv.objectives.registry import find_objective
from wcv.plans import Plan
from wcv.site.model import Site

_MOST_PLANS = 8
_SETTLE_S = 35
_ROUNDS_SHOWN = 50


class Rounds:
    """All that lasts of a round is its opening and its job's accounts.

    So the same script takes it up again after a stop, a reload or a crash.
    """

    def __init__(
        self,
        network: Network,
        executor: Executor,
        questions: Questions,
        triggers: Triggers,
        alerts: Alerts,
        outbox: Outbox,
        policy: Policy,
        memory: Mapping[str, Any],
    ) -> None:
        self._network, self._executor, self._questions = network, executor, questions
        self._triggers, self._alerts, self._outbox, self._policy = triggers, alerts, outbox, policy
        self._ended = deque(
            (RoundEnded(**ended) for ended in memory.get("rounds", ())), maxlen=_ROUNDS_SHOWN
        )
        remembered = memory.get("round/opening")
        self._opening = Opening.model_validate(remembered) if remembered else None
        self._job = executor.job("round", memory)
        self._phase, self._error = Phase.WAITING, ""
        self._plan: Plan | None = None
        self._steps: list[Step] = []

    @property
    def open(self) -> bool:
        return self._opening is not None

    def check_plan(self, plan: Plan) -> None:
        checked_plan(self._network, plan)

    def open_round(self, cause: str, saved: Plan | None = None) -> int:
        """Returns its number. It waits for `take_up`."""
        with self._expecting(cause):
            opening = self._draft(cause, saved)
        self._job, self._plan, self._error = self._executor.job("round"), None, ""
        self._set_opening(opening)
        self._triggers.round_started()
        site = self._network.site
        self._outbox.emit(RoundStarted(opening.number, opening.site_to_value(site)))
        asking = f": {len(opening.asking or ())} of {len(site.nodes)} nodes need charge"
        text = f"round {opening.number} starts ({cause}){asking if opening.asking else ''}"
        self._outbox.note(text, "round")
        return opening.number

    def take_up(self) -> None:
        """Called while the executor is idle and a round is open."""
        assert self._opening is not None
        self._executor.start(self._job, self._run(self._opening, self._job))

    def cancel(self) -> None:
        """When it is next taken up, the round only books what has moved and goes home."""
        if self._opening:
            self._set_opening(self._opening.model_copy(update={"cancelled": True}))

    def preview(self, job: Job) -> Waiting[Planned]:
        """The plan that a round would start with, if an operator asked for one now."""
        with self._expecting("operator"):
            opening = self._draft("operator", None)
            site = self._site_to_plan(opening, job)
        return self._ask_planner(opening, site)

    def describe(self) -> dict[str, Any]:
        sharing = [step for step in self._steps if isinstance(step, Sharing)]
        running = self._opening and asdict(self._summary(self._opening)) | {
            "phase": self._phase,
            "plan": self._plan and self._plan.model_dump(),
            "flows": [list(ends) for step in sharing for ends in step.under_way],
        }
        return {"round": running, "rounds": [asdict(each) for each in self._ended]}

    def _draft(self, cause: str, saved: Plan | None) -> Opening:
        network = self._network
        serving, nodes = self._triggers.nodes_to_serve(cause), {}
        for node in network.nodes.values():
            now = node.model_copy(update={"energy_j": network.energy_j(node)})
            wanted_j = min(now.wanted_j + network.deficit_j(node), max(now.wanted_j, now.room_j))
            nodes[node.id] = (now.energy_j, wanted_j if node.id in serving else 0.0)
        only_some = cause in ON_NEED and not network.as_first_released
        return Opening(
            number=self._ended[-1].number + 1 if self._ended else 1,
            cause=cause,
            objective=saved.objective if saved else self._policy.objective,
            nodes=nodes,
            asking=tuple(name for name in nodes if name in serving) if only_some else None,
            saved=saved,
        )

    def _expecting(self, cause: str) -> AbstractContextManager[None]:
        """A node that has never been heard may not be installed, so it is not called on unasked."""
        network = self._network
        stated_flat = network.stated_flat() if cause == "timer" else ()
        return network.expecting(list(network.nodes) if cause == "operator" else stated_flat)

    def _set_opening(self, opening: Opening | None) -> None:
        self._opening = opening
        self._outbox.remember("round/opening", opening and opening.model_dump(mode="json"))

    def _run(self, opening: Opening, job: Job) -> Waiting[None]:
        try:
            with self._expecting(opening.cause):
                while job.accounts.plans < _MOST_PLANS:
                    yield from self._take_stock(job)
                    if opening.cancelled or not (yield from self._plan_and_run(opening, job)):
                        break
            self._enter(Phase.RETURNING)
            # Only a round that has used up its plans can have claims left here.
            yield from job.recover()
            yield from _go_home(job, [*self._mobile_nodes(), *self._network.rovers])
        finally:
            self._enter(Phase.WAITING)
        self._close(self._summary(opening))

    def _take_stock(self, job: Job) -> Waiting[None]:
        """Let whatever was cut short come to rest, and book it."""
        self._enter(Phase.WAITING)
        vehicles = [self._network[name] for name in self._network.vehicles]
        yield from until(lambda: not self._executor.has_open_orders)
        yield from job.recover()
        yield from job.within(_SETTLE_S, lambda: all(s.place and not s.stopped for s in vehicles))
        yield from _go_home(job, self._mobile_nodes())
        yield from until(self._network.roll_called)

    def _plan_and_run(self, opening: Opening, job: Job) -> Waiting[bool]:
        """Returns whether there was trouble, so that the rest should be planned afresh."""
        self._enter(Phase.PLANNING)
        try:
            site = self._site_to_plan(opening, job)
            if opening.saved and not job.accounts.plans:
                answer = Planned(0, opening.saved_plan_for(self._network, site))
            else:
                answer = yield from self._ask_planner(opening, site)
        except InputError as error:
            answer = Planned(0, None, str(error))
        plan = answer.plan
        self._alerts.set("planner", "" if plan else f"no plan: {answer.error}")
        if plan is None:
            self._error = self._error if job.accounts.plans else answer.error
            return False
        value = opening.value_of(plan, site)
        job.count_plan(value)
        self._outbox.emit(RoundPlanned(opening.number, plan))
        self._outbox.note(f"{plan.scheduler} plans {plan.objective} {value:.6g}")
        self._enter(Phase.RUNNING)
        self._plan, self._steps = plan, compile_plan(job, plan, site)
        job.shorten_naps(nodes_in(plan))
        yield from job.run(self._steps)
        return bool(job.troubles)

    def _site_to_plan(self, opening: Opening, job: Job) -> Site:
        began = opening.site_to_serve(self._network)
        return site_to_plan(job, began, find_objective(opening.objective), self._policy)

    def _ask_planner(self, opening: Opening, site: Site) -> Waiting[Planned]:
        policy = self._policy
        if not find_objective(opening.objective).chargers(site):
            return Planned(0, None, "no charger is available")
        if opening.objective != policy.objective:
            if not opening.saved:
                return Planned(0, None, "the daemon was restarted with another objective")
            policy = policy.model_copy(update={"objective": opening.objective, "scheduler": "best"})
        return (yield from self._questions.ask(site, policy))

    def _close(self, ended: RoundEnded) -> None:
        self._job.close()
        self._set_opening(None)
        self._ended.append(ended)
        self._triggers.round_ended(ended)
        self._outbox.remember("rounds", [asdict(each) for each in self._ended])
        self._outbox.emit(ended)
        self._outbox.note(
            f"round {ended.number} ends: {ended.planned_value:.6g} planned, "
            f"{ended.metered_value:.6g} metered, {ended.delivered_j:.1f} J delivered",
            "round",
        )

    def _summary(self, opening: Opening) -> RoundEnded:
        accounts = self._job.accounts
        error = "an operator cancelled it" if opening.cancelled else self._error
        objective = find_objective(opening.objective)
        if objective.uses_stations and accounts.bad_devices and not error:
            # Such a round costs less, so its value alone would look like success.
            left_out = ", ".join(accounts.bad_devices)
            error = f"the cost is not that of a whole round: {left_out} had to be left out"
        return RoundEnded(
            number=opening.number,
            cause=opening.cause,
            planned_value=accounts.planned_value or 0.0,
            metered_value=objective.measured_value(
                opening.site_to_value(self._network.site), accounts
            ),
            delivered_j=sum(accounts.gained_j.values()),
            plans=accounts.plans,
            error=error,
        )

    def _enter(self, phase: Phase) -> None:
        self._phase = transition(self._phase, phase)

    def _mobile_nodes(self) -> list[str]:
        return [name for name in self._network.vehicles if name in self._network.nodes]


def _go_home(job: Job, vehicles: Iterable[str]) -> Waiting[None]:
    return job.run([GoHome(job, vehicle) for vehicle in vehicles])
