"""A bound is a fact about the site: a poor plan must not drag it down, nor a good one hide it."""

import pytest

import wcv
from tests.sites import random_site
from wcv.objectives.registry import BUILT_IN
from wcv.schedulers.program import Program
from wcv.schedulers.proof_time import proving_within
from wcv.site.presets import preset_site

POOR = {"utility": "tsp-only", "reward": "lef-full", "partial-reward": "lef-part", "cost": "ncsa"}
PROOFS = {"efficiency": "fleet", "cost": "cooperative", "partial-reward": "reward"}


def site_for(objective, nodes):
    if objective == "cost":
        return preset_site("cost", nodes=nodes, seed=2)
    return random_site(
        2, nodes, rovers=2 if objective == "efficiency" else 1, side_m=60, budget_j=700
    )


@pytest.mark.parametrize("nodes", [9, 24])  # The small one is solved exactly.
@pytest.mark.parametrize("objective", POOR)
def test_a_poor_plans_bound_still_covers_the_best_plan(objective, nodes, monkeypatch):
    monkeypatch.setattr("wcv.schedulers.reward.best.default_moves", lambda _: 5000)
    site, sign = site_for(objective, nodes), BUILT_IN[objective].sign
    best = wcv.plan(site, objective=objective, tsp="search")
    poor = wcv.plan(site, scheduler=POOR[objective], tsp="search", bound=True)
    assert sign * poor.value < sign * best.value
    assert sign * poor.bound >= sign * best.value - 1e-6 * best.value


def test_the_bound_on_efficiency_covers_a_plan_that_does_more_good():
    site = site_for("efficiency", 30)
    best = wcv.plan(site, objective="efficiency", tsp="search")
    poor = wcv.plan(site, scheduler="eight", tsp="search", bound=True)
    assert poor.value < best.value <= poor.bound


@pytest.mark.parametrize("objective", BUILT_IN)
def test_no_bound_is_moved_to_meet_a_value_that_cannot_be_reached(objective):
    site, meant = site_for(objective, 9), BUILT_IN[objective]
    plan = wcv.plan(site, objective=objective, tsp="search")
    boast = plan.model_copy(update={"value": plan.value * 100**meant.sign, "bound": None})
    assert meant.sign * meant.bound(site, boast) < meant.sign * boast.value


@pytest.mark.parametrize("objective", BUILT_IN)
def test_a_bound_on_the_wrong_side_is_an_error(objective, monkeypatch):
    wrong = 1 - 1e-4 * BUILT_IN[objective].sign
    monkeypatch.setattr(
        f"wcv.schedulers.{PROOFS.get(objective, objective)}.bound.bound",
        lambda site, plan, **_: plan.value * wrong,
    )
    with pytest.raises(wcv.WcvError, match=f"as a bound on {objective}, which is wrong"):
        wcv.plan(site_for(objective, 9), objective=objective, tsp="search", bound=True)


@pytest.mark.parametrize("objective", BUILT_IN)
def test_with_no_time_left_a_bound_holds_and_solves_no_program(objective, monkeypatch):
    site, meant = site_for(objective, 24), BUILT_IN[objective]
    plan = wcv.plan(site, objective=objective, tsp="search", time_limit_s=0.1)
    monkeypatch.setattr(Program, "run", None)
    with proving_within(lambda: 0.0):
        assert meant.sign * meant.bound(site, plan) >= meant.sign * plan.value - 1e-6
