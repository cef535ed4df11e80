import numpy as np
import pytest

from tests.schedulers.utility.helpers import (
    PUBLISHED,
    awkward_site,
    best_utility,
    optimum,
    paper_site,
)
from tests.sites import node, rover, site_of
from wcv.errors import InfeasibleError, InputError
from wcv.evaluation import evaluate
from wcv.planning import plan
from wcv.schedulers.interface import Options
from wcv.schedulers.utility import annealing, search
from wcv.schedulers.utility.annealing import Annealing, Regime, instance_of
from wcv.schedulers.utility.best import best
from wcv.schedulers.utility.charges import best_charges
from wcv.schedulers.utility.problem import NEGLIGIBLE, Problem
from wcv.schedulers.utility.scoring import Weights
from wcv.search.cooling import Cooling
from wcv.search.randomness import seeded

SHARING = {"range_m": 10, "loss_per_m": 0.01}


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(search, "default_steps", lambda candidates: 60_000)


@pytest.mark.parametrize(("nodes", "rovers"), [(5, 1), (3, 2)])
@pytest.mark.parametrize("seed", range(12))
def test_matches_brute_force_and_the_bound_meets_it(seed, nodes, rovers):
    site = awkward_site(seed, nodes, rovers)
    result, expected = plan(site, bound=True), optimum(site)
    assert result.value == pytest.approx(expected, abs=1e-5)
    assert result.bound == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_alone_comes_close_to_the_proven_limit(seed):
    result = plan(paper_site(seed, 20, side_m=70, budget_j=3000), tsp="search", bound=True)
    assert result.gap < 0.005


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("seed", range(9))
def test_every_published_plan_is_feasible_and_none_is_better(seed):
    site, values = awkward_site(seed, nodes=4 + 3 * seed, rovers=1 + seed % 3), []
    for name in PUBLISHED:
        try:
            values.append(plan(site, scheduler=name, tsp="search").value)
        except InfeasibleError as error:
            if "must visit every cluster" not in str(error):
                raise
    assert plan(site, tsp="search").value >= max(values) - 1e-5


@pytest.mark.parametrize("seed", range(10))
def test_the_search_never_claims_more_than_the_exact_charges_give(seed):
    site = awkward_site(seed, nodes=25, rovers=1 + seed % 2)
    problem = Problem(site)
    instance = instance_of(problem, np.flatnonzero(problem.reachable))
    at_home = [np.empty(0, np.int64) for _ in site.rovers]
    run = Annealing(
        problem,
        instance,
        at_home,
        Regime(Cooling((0.2, 0.01)), 0.01, Weights(0.0, 0.1, 9.0)),
        seeded(0),
    )
    for progress in np.linspace(0, 1, 20):
        run.advance(2000, progress)
    routes = run.best_routes
    spare_j = problem.budget_j - [problem.driving_j(*each) for each in enumerate(routes)]
    exact = best_utility(site, routes, spare_j) - problem.free_value
    assert 0.9 * exact <= run.best_merit <= exact + 1e-6
    solved = problem.utility(best_charges(problem, routes, run.feeds))
    assert exact - 2 * NEGLIGIBLE <= solved


@pytest.mark.usefixtures("brief")
def test_charges_reach_beyond_what_the_search_can_see(monkeypatch):
    monkeypatch.setattr(annealing, "_REACH_ENTRIES", 0)
    monkeypatch.setattr(annealing, "_SHORTEST_REACH", 3)
    row = [node(f"n{at}", 10 * at, 0, demand_j=5, reachable=at == 0) for at in range(20)]
    result = plan(site_of(row, sharing=SHARING))
    assert result.value == pytest.approx(20)
    assert max(len(transfer.path) for transfer in result.transfers) == 20


def test_the_same_seed_gives_the_same_plan(monkeypatch):
    monkeypatch.setattr(search, "default_steps", lambda _: 5000)  # Too few to find the optimum.
    site = paper_site(0, 150, side_m=200, budget_j=20_000)
    first, again, other = (best(site, Options(seed, "search")) for seed in (1, 1, 2))
    assert first == again != other


def test_a_limit_that_has_already_passed_still_gives_a_feasible_plan():
    site = paper_site(0, 40)
    assert plan(site, time_limit_s=1e-9).value > 0


def test_every_rover_is_used():
    nodes = [node(f"n{at}", 100 * (at % 2), at, demand_j=10) for at in range(20)]
    result = plan(site_of(nodes, [rover("r0", capacity_j=180), rover("r1", 100, capacity_j=180)]))
    assert result.value == pytest.approx(20)


def test_of_equal_plans_the_one_that_spends_least_is_chosen():
    nodes = [
        node("near", 10, 0, demand_j=30, efficiency=0.5),
        node("efficient", 12, 0, demand_j=30),
        node("far", 21, 0, demand_j=30),
        node("content", 50, 50, demand_j=0),
    ]
    site = site_of(nodes, sharing=SHARING)
    result = plan(site)
    assert [stop.node for stop in result.tours[0].stops] == ["efficient"]
    assert evaluate(site, result).charging_j == pytest.approx(30 + 30 / 0.98 + 30 / 0.91)


def test_cables_that_lose_nothing_are_used_by_the_fewest_hops():
    row = [node(f"n{at}", 5 * at, 0, demand_j=10, reachable=at == 0) for at in range(5)]
    result = plan(site_of(row, sharing={"range_m": 10}))
    assert sorted(len(transfer.path) - 1 for transfer in result.transfers) == [1, 1, 2, 2]


def test_a_crumb_left_of_the_budget_is_not_sent():
    nodes = [node("n0", 0, 0, demand_j=20), node("n1", 5, 0, demand_j=50, reachable=False)]
    result = plan(site_of(nodes, [rover(capacity_j=20.001)], sharing=SHARING))
    assert (result.value, result.transfers) == (pytest.approx(1), ())


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("seed", range(3))
def test_no_stop_is_idle_and_no_node_gets_more_than_it_wants(seed):
    site = paper_site(seed, 40, budget_j=20_000)
    result = plan(site, tsp="search")
    gained_j = evaluate(site, result).gained_j
    assert all(stop.charge_j > 0.01 for stop in result.tours[0].stops)
    assert all(gained_j[each.id] <= each.demand_j + 1e-6 for each in site.nodes)
    assert len(result.transfers) < len(site.nodes)


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("scale", [1e-5, 1e7])
def test_the_unit_of_energy_does_not_matter(scale):
    site = paper_site(1, 10, budget_j=1200)
    keys = site.model_dump()
    for device in (*keys["nodes"], *keys["rovers"]):
        device |= {key: x * scale for key, x in device.items() if "_j" in key and x}
    scaled, result = plan(type(site)(**keys), bound=True), plan(site, bound=True)
    assert (scaled.value, scaled.bound) == pytest.approx((result.value, result.bound), abs=1e-4)


def test_a_site_without_a_rover_is_refused():
    with pytest.raises(InputError, match="need a rover"):
        plan(site_of([node("n0", 0, 0)], []))
