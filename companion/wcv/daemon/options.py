"""The planning options of `wcv run` and `wcv simulate`, checked before anything starts."""

from typing import Any

from wcv.daemon.policy import Policy
from wcv.errors import InputError
from wcv.objectives.registry import find_objective
from wcv.policies.registry import BASELINES, ON_DEMAND
from wcv.schedulers.interface import Options
from wcv.schedulers.registry import find_scheduler
from wcv.site.complaints import validated
from wcv.site.model import Site


def policy_for(
    site: Site,
    objective: str | None,
    scheduler: str,
    *,
    on_demand: Any = None,
    **settings: Any,
) -> Policy:
    """`on_demand` is a policy's name or a function. A scheduler's name there means its rounds."""
    if on_demand is None and scheduler in BASELINES:
        on_demand, scheduler = scheduler, "best"
    elif isinstance(on_demand, str) and on_demand not in ON_DEMAND:
        on_demand, scheduler = None, on_demand
    if on_demand is not None and (site.distant_charging or not site.rovers):
        raise InputError("on a rig, an on-demand policy needs rovers that charge one to one")
    chosen = find_scheduler(scheduler, objective)
    find_objective(chosen.objective).check_chargers(site)
    if callable(on_demand):
        settings["function"], on_demand = on_demand, getattr(on_demand, "__name__", "policy")
    settings |= {"objective": chosen.objective, "scheduler": chosen.name, "on_demand": on_demand}
    policy = validated(Policy, settings)
    Options(model=policy.model).check_model()
    return policy
