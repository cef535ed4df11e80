"""Run a scheduler, and turn its schedule into a checked and scored plan."""

import math
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, get_args

from wcv.errors import InfeasibleError, InputError, WcvError, did_you_mean
from wcv.evaluation import check_bound, evaluate
from wcv.kernel_cache import compiled_s
from wcv.objectives.interface import Objective
from wcv.objectives.plug_ins import blaming
from wcv.objectives.registry import find_objective
from wcv.plans import Plan, Schedule
from wcv.schedulers.interface import Options, Scheduler, Tsp
from wcv.schedulers.proof_time import proving_within
from wcv.schedulers.registry import ObjectiveChoice, SchedulerChoice, find_scheduler
from wcv.site.complaints import validated
from wcv.site.limits import check_seed
from wcv.site.model import Site

_WARM_UP_NODES = 6, 17  # The smaller is solved exactly, and the larger by search.
_SEARCH_SHARE = 0.5  # Of a time limit that must cover a proof too.
_OVERRUN_SHARE, _OVERRUN_S = 0.2, 0.1  # A plan that is later than both says so.


def plan(
    site: Site,
    *,
    objective: ObjectiveChoice | None = None,
    scheduler: SchedulerChoice = "best",
    tsp: Tsp = "attention",
    model: str | Path | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
    bound: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> Plan:
    """Plan one round. Without a time limit, the same site and seed give the same plan."""
    check_options(tsp, time_limit_s, seed)
    chosen = find_scheduler(scheduler, objective)
    meant = find_objective(chosen.objective)
    meant.check_site(site)
    with blaming(f"the scheduler {chosen.name}"):
        chosen.load()
    started_s, compiled_before_s, used_s = time.monotonic(), compiled_s(), stopwatch()
    options = Options(
        seed=seed,
        tsp=tsp,
        model=None if model is None else Path(model),
        seconds_left=None if time_limit_s is None else lambda: time_limit_s - used_s(),
        settings=checked_settings(meant, settings),
    )
    options.check_model()
    schedule = _schedule(chosen, site, options.with_share(_SEARCH_SHARE if bound else 1))
    seconds = time.monotonic() - started_s
    result = Plan(
        objective=meant.name,
        scheduler=chosen.name,
        value=evaluate(site, schedule, meant).value,
        seconds=round(seconds, 3),
        **dict(schedule),
    )
    limit, notes = result.bound, list(result.notes)
    if limit is not None:
        check_bound(meant, limit, result.value, f"the scheduler {chosen.name}")
    if bound:
        with proving_within(options.seconds_left):
            proved = prove_bound(site, result, trust_its_own=chosen.listed)
        if proved is None:
            notes.append(f"The objective {meant.name} has no way to prove a bound.")
        else:
            limit = proved
    if time_limit_s is not None:
        notes += _notes_on_time(time_limit_s, used_s(), compiled_s() - compiled_before_s)
    return result.model_copy(update={"bound": limit, "notes": tuple(notes)})


def stopwatch() -> Callable[[], float]:
    """A function that gives the seconds used from now on, apart from compiling."""
    started_s = time.monotonic() - compiled_s()
    return lambda: time.monotonic() - compiled_s() - started_s


def prove_bound(site: Site, guide: Plan, *, trust_its_own: bool) -> float | None:
    """The objective's bound, or the one that the plan carries if that is trusted and tighter."""
    objective = find_objective(guide.objective)
    source = f"the proof for {objective.name}"
    with blaming(source):
        limit = objective.bound(site, guide)
    if limit is None:
        return None
    check_bound(objective, limit, guide.value, source)
    if trust_its_own and guide.bound is not None:
        return min(limit, guide.bound, key=lambda each: objective.sign * each)
    return float(limit)


@cache
def warm_up(
    objective: str, scheduler: str = "best", tsp: Tsp = "attention", model: Path | None = None
) -> None:
    """Load and compile all that one of our schedulers needs, by planning two small sites."""
    if scheduler in find_objective(objective).schedulers:
        for nodes in _WARM_UP_NODES:
            with suppress(InfeasibleError):
                site = _warm_up_site(nodes)
                plan(site, objective=objective, scheduler=scheduler, tsp=tsp, model=model)


def _warm_up_site(count: int) -> Site:
    """It suits every objective, and its rover cannot serve every node."""
    draw = random.Random(0).uniform
    store = {"capacity_j": 100, "energy_j": 20, "speed_m_s": 1, "max_away_s": 500}
    nodes = [{"id": f"n{at}", "x": draw(0, 40), "y": draw(0, 40), **store} for at in range(count)]
    rover = {"id": "r", "x": 20, "y": 20, "capacity_j": 50 * count, "move_j_per_m": 2}
    station = {"id": "s", "x": 20, "y": 20, "power_w": 5, "price_per_s": 1}
    return Site.model_validate(
        {"nodes": nodes, "rovers": [rover], "stations": [station], "sharing": {"range_m": 12}}
    )


def _notes_on_time(limit_s: float, used_s: float, compiling_s: float) -> Iterator[str]:
    if used_s > limit_s + max(_OVERRUN_SHARE * limit_s, _OVERRUN_S):
        yield (
            f"The time limit of {limit_s:g} s could not be kept: "
            f"the work that cannot be cut short brought it to {used_s:.1f} s."
        )
    if compiling_s:
        yield f"Compiling took {compiling_s:.1f} s more, which the time limit does not count."


def _schedule(scheduler: Scheduler, site: Site, options: Options) -> Schedule:
    with blaming(f"the scheduler {scheduler.name}"):
        answer = scheduler(site, options)
    if not isinstance(answer, Schedule):
        raise WcvError(
            f"the scheduler {scheduler.name} returned {type(answer).__name__}, not a wcv.Schedule"
        )
    fields = {key: getattr(answer, key) for key in Schedule.model_fields}
    if isinstance(answer, Plan):  # Made for some other site or objective, which its bound is about.
        fields["bound"] = None
    return Schedule(**fields)


def check_options(tsp: str, time_limit_s: float | None, seed: int) -> None:
    if tsp not in get_args(Tsp):
        raise InputError(f"tsp is one of {', '.join(get_args(Tsp))}, not {tsp!r}")
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is a positive number of seconds, not {time_limit_s:g}")
    check_seed(seed)


def checked_settings(objective: Objective, given: Mapping[str, Any] | None) -> dict[str, Any]:
    known = objective.settings.model_fields
    for name in given or ():
        if name not in known:
            choices = f"Choose from {', '.join(known)}." if known else "It has none."
            raise InputError(
                f"{objective.name} has no setting {name!r}.{did_you_mean(name, known)} {choices}"
            )
    try:
        return validated(objective.settings, given or {}).model_dump(exclude_unset=True)
    except InputError as error:
        raise InputError(f"the setting {error}") from None
