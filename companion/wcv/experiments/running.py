"""Define a sweep from what a user gives, and run whatever its folder does not hold already."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from wcv.comparison import Effort
from wcv.errors import InputError
from wcv.experiments.catalogue import LIFETIME, experiment_named
from wcv.experiments.conditions import Changes
from wcv.experiments.journal import Journal
from wcv.experiments.results import SweepResult
from wcv.experiments.sweep import Run, Sweep
from wcv.experiments.workers import default_jobs, run_locally, run_on_cluster
from wcv.policies.registry import ON_DEMAND, make_policy, policy_name
from wcv.schedulers.interface import Tsp
from wcv.schedulers.registry import find_scheduler, schedulers_for
from wcv.site.limits import check_seed
from wcv.site.loading import load_site
from wcv.site.model import Site
from wcv.studies.lifetime import check_days

Choice = str | Callable[..., Any]
# Passes the runs on as they finish, given how many were done before and how many there are.
Watcher = Callable[[Iterable[Run], int, int], Iterable[Run]]


def sweep(
    experiment: str,
    *,
    out: str | Path | None = None,
    jobs: int | None = 1,
    cluster: str | None = None,
    **definition: Any,
) -> SweepResult:
    """Run `wcv sweep`, whose options are the keywords of `define_sweep`.

    Schedulers and policies may be functions. With `out`, tables are written there, and a later
    call resumes. Your own functions are always run afresh, since you may have edited them.
    """
    folder = None if out is None else Path(out)
    jobs = None if cluster else jobs
    result = run_sweep(define_sweep(experiment, **definition), folder, jobs, cluster)
    if folder:
        result.write_tables(folder)
    return result


def define_sweep(
    name: str,
    *,
    vary: str | None = None,
    values: Iterable[float] | None = None,
    repeats: int | None = None,
    changes: Changes | None = None,
    sites: Sequence[Site | str | Path] | None = None,
    schedulers: Sequence[Choice] | None = None,
    policies: Sequence[Choice] | None = None,
    baseline: Choice | None = None,
    days: float | None = None,
    tsp: Tsp = "attention",
    model: str | Path | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
) -> Sweep:
    """`policies` is another name for `schedulers`."""
    experiment = experiment_named(name, vary)
    objective, choices = experiment.objective, schedulers or policies
    settings = tuple(sorted(set(map(float, experiment.settings if values is None else values))))
    if not settings:
        raise InputError(f"give the values of {experiment.parameter}, as in --values 1,2,3")
    if days is not None and objective != LIFETIME:
        raise InputError(f"days is for lifetime sweeps, and {name} plans single rounds")
    if repeats is not None and repeats < 1:
        raise InputError(f"repeats is 1 or more, not {repeats}")
    if isinstance(choices, str) or isinstance(sites, str | Path | Site):
        raise InputError('sites, schedulers and policies are lists, such as ["best", "edf"]')
    check_days(days)
    check_seed(seed)
    everyone = ON_DEMAND if objective == LIFETIME else schedulers_for(objective)
    named = _by_name(objective, [*(choices or everyone), *filter(None, [baseline])])
    job = Sweep(
        name,
        experiment,
        settings,
        range(seed, seed + (repeats or (1 if sites else experiment.paper.repeats))),
        tuple(named),
        dict(changes or {}),
        Effort(tsp, time_limit_s, None if model is None else Path(model)),
        _sites_by_name(sites or ()),
        {name: choice for name, choice in named.items() if not isinstance(choice, str)},
        next((name for name, choice in named.items() if choice == baseline), None),
        days,
    )
    job.check()
    return job


def run_sweep(
    job: Sweep,
    folder: Path | None,
    jobs: int | None,
    cluster: str | None,
    watch: Watcher = lambda runs, done, total: runs,
) -> SweepResult:
    if jobs is not None and cluster is not None:
        raise InputError("--jobs counts local processes, so leave it out with --cluster")
    journal = folder and Journal(folder, job.conditions(), job.measures)
    kept: Mapping[Any, Run] = journal.runs if journal else {}
    runs = {trial: run for trial, run in kept.items() if trial.scheduler not in job.functions}
    trials = job.trials()
    left = [trial for trial in trials if trial not in runs]
    if cluster is None or not left:
        fresh = run_locally(job, left, jobs or default_jobs(job.effort.time_limit_s is not None))
    else:
        fresh = run_on_cluster(job, left, cluster)
    with closing(fresh):
        for run in watch(fresh, len(trials) - len(left), len(trials)):
            runs[run.trial] = run
            if journal and run.trial.scheduler not in job.functions:
                journal.add(run)
    return SweepResult(job, runs)


def _by_name(objective: str, choices: Iterable[Choice]) -> dict[str, Choice]:
    named: dict[str, Choice] = {}
    for choice in choices:
        if objective == LIFETIME and isinstance(choice, str):
            make_policy(choice)  # Refuses an unknown name.
        name = (
            policy_name(choice) if objective == LIFETIME else find_scheduler(choice, objective).name
        )
        if named.setdefault(name, choice) != choice:
            raise InputError(f"two schedulers or policies are named {name!r}: rename one")
    return named


def _sites_by_name(sites: Iterable[Site | str | Path]) -> dict[str, Site]:
    named: dict[str, Site] = {}
    for number, given in enumerate(sites, 1):
        site = given if isinstance(given, Site) else load_site(given)
        name = given.name if isinstance(given, Site) else Path(given).name
        named[name if name and name not in named else f"{name or 'site'} #{number}"] = site
    return named
