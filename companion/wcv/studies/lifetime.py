"""Run one policy on one site, until the horizon or the end of the network."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from wcv.errors import InputError
from wcv.policies import baselines
from wcv.policies.interface import Policy
from wcv.policies.registry import make_policy, policy_name
from wcv.site.limits import check_count, check_seed
from wcv.site.loading import load_site
from wcv.site.model import Site
from wcv.site.network import WEEK_S
from wcv.studies.measures import Lifetime
from wcv.studies.run import Run

DAY_S = 86_400
MAX_DAYS = 36_500


def lifetime(
    site: Site | str | Path,
    *,
    policy: str | Policy = "best",
    rovers: int | None = None,
    days: float | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    **planning: Any,
) -> Lifetime:
    """How long the policy keeps the site's network alive, and at what cost.

    `policy` is a name, a function of the state and a rover, or a decorated scheduler. `rovers`
    takes the site's first rovers, and copies them if it has too few. `progress` is told the
    simulated time. Other keywords go to `wcv.plan`, if the policy is a round scheduler.
    """
    check_seed(seed)
    site = study_site(site, rovers)
    name, decide = policy_name(policy), _made(policy, seed, planning)
    fleet = () if decide is baselines.none else site.rovers
    # A scheduler for mobile nodes sends them to stations, and has no use for rovers.
    dispatch = getattr(decide, "dispatch", None)
    if not fleet and not dispatch and decide is not baselines.none:
        raise InputError(
            f"{name} needs a rover, and the site has none. The policy none needs none."
        )
    run = Run(
        site,
        () if dispatch else fleet,
        horizon_s(site, days),
        diverts=getattr(decide, "diverts", False),
    )
    if not run.stores.drain_w.any() and run.stores.alive.all() and not run.ended:
        raise InputError(
            "no node uses any energy: give the nodes a drain_w, or the site a network table "
            "whose sink they can reach"
        )
    while not run.ended:
        while run.asking:
            state, rover = run.state(), run.asking[0]
            run.give(rover, decide(state, state.rovers[rover]))
        if dispatch and not run.node_tasks:
            visits, look_again_s = dispatch(run.state())
            for visit in visits:
                run.node_tasks.visit(visit)
            run.advance(None if visits else look_again_s)
        else:
            run.advance()
        if progress:
            progress(run.now_s)
    return run.result(name)


def study_site(site: Site | str | Path, rovers: int | None = None) -> Site:
    """The site, checked for a lifetime study, with this many rovers."""
    site = site if isinstance(site, Site) else load_site(site)
    if not site.nodes:
        raise InputError("a lifetime study needs nodes, and the site has none")
    if network := site.network:
        for node in site.nodes:
            for key, level_j in (("dead_j", network.dead_j), ("revive_j", network.revive_j or 0)):
                if level_j >= node.capacity_j:
                    raise InputError(
                        f"network: {key} ({level_j:g}) must be below the capacity_j of "
                        f"node {node.id!r} ({node.capacity_j:g})"
                    )
    return site if rovers is None else with_rovers(site, rovers)


def horizon_s(site: Site, days: float | None) -> float:
    if days is None:
        return site.network.horizon_s if site.network else WEEK_S
    check_days(days)
    return float(days * DAY_S)


def check_days(days: float | None) -> None:
    if days is not None and not 0 < days <= MAX_DAYS:
        raise InputError(f"days is above 0 and at most {MAX_DAYS:,}, not {days:g}")


def with_rovers(site: Site, wanted: float) -> Site:
    """The site's first rovers, and then copies of them."""
    if not 0 <= wanted < math.inf or wanted != int(wanted):
        raise InputError(f"the number of rovers is a whole number, 0 or more, not {wanted:g}")
    check_count("rovers", count := int(wanted))
    if count and not site.rovers:
        raise InputError("the site has no rover to copy")
    taken = {device.id for device in site.devices}
    names = (name for at in range(count + len(taken)) if (name := f"r{at}") not in taken)
    copies = [
        site.rovers[at % len(site.rovers)].model_copy(update={"id": next(names)})
        for at in range(len(site.rovers), count)
    ]
    return site.model_copy(update={"rovers": (*site.rovers[:count], *copies)})


def _made(policy: Any, seed: int, planning: dict[str, Any]) -> Policy:
    if isinstance(policy, str):
        return make_policy(policy, seed=seed, **planning)
    if hasattr(policy, "objective"):
        from wcv.policies.rounds import round_policy

        return round_policy(policy, seed=seed, **planning)
    if planning:
        raise InputError(f"{', '.join(planning)}: only a round scheduler takes such options")
    if not callable(policy):
        raise InputError(f"a policy is a name or a function, not {policy!r}")
    return cast(Policy, policy)
