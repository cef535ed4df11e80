import math

import pytest

import wcv
from tests.sites import node, random_site, site_of


def plan_with(solve, **keys):
    return wcv.plan(site_of([node("a", 3, 4)]), objective="reward", scheduler=solve, **keys)


def charging(charge_j):
    stop = wcv.Stop(node="a", charge_j=charge_j)
    return wcv.Schedule(tours=[wcv.Tour(rover="r0", stops=[stop])], notes=["by hand"])


def test_a_schedule_comes_back_scored_and_survives_json():
    plan = plan_with(lambda *_: charging(80))
    assert (plan.objective, plan.scheduler, plan.value) == ("reward", "<lambda>", 80)
    assert (plan.bound, plan.gap, plan.notes) == (None, None, ("by hand",))
    assert wcv.Plan.model_validate_json(plan.model_dump_json()) == plan


def test_no_scheduler_gets_past_the_judge():
    with pytest.raises(wcv.InfeasibleError, match="above its capacity"):
        plan_with(lambda *_: charging(81))


def test_the_scheduler_is_given_the_seed_and_a_running_clock():
    seen = []

    def solve(site, options):
        seen.append(options)
        return wcv.Schedule()

    plan_with(solve, seed=7)
    plan_with(solve, time_limit_s=1000)
    assert (seen[0].seed, seen[0].seconds_left) == (7, None)
    assert 0 < seen[1].seconds_left() < 1000


def test_the_gap_is_a_share_of_the_bound():
    plan = wcv.plan(random_site(1, 8), scheduler="lef-full", bound=True)
    assert 0 < plan.value < plan.bound
    assert plan.gap == pytest.approx(1 - plan.value / plan.bound)


@pytest.mark.parametrize(("value", "gap"), [(0, 0), (5, math.inf)])
def test_a_floor_of_zero_proves_only_a_plan_that_costs_nothing(value, gap):
    assert wcv.Plan(objective="cost", scheduler="x", value=value, bound=0, seconds=0).gap == gap


@pytest.mark.parametrize(
    "keys", [{"tsp": "magic"}, {"time_limit_s": 0}, {"time_limit_s": float("nan")}, {"seed": -1}]
)
def test_bad_options_are_input_errors(keys):
    with pytest.raises(wcv.InputError):
        wcv.plan(site_of([]), **keys)


def test_a_plug_in_is_never_given_a_site_without_its_chargers():
    with pytest.raises(wcv.InputError, match="need stations"):
        wcv.plan(site_of([node("a", 3, 4)]), objective="cost", scheduler=lambda _: wcv.Schedule())


def test_a_missing_model_is_an_error_even_where_no_tour_is_drawn(tmp_path):
    with pytest.raises(wcv.InputError, match=r"gone\.onnx"):
        plan_with(lambda *_: wcv.Schedule(), model=tmp_path / "gone.onnx")


def test_every_public_name_loads():
    assert [getattr(wcv, name).__name__ for name in wcv.__all__] == wcv.__all__
