import pytest

from tests.schedulers.fleet.brute_force import awkward_site, every_outcome, optimum
from tests.sites import node, random_site, rover, site_of
from wcv.errors import InputError
from wcv.evaluation import evaluate
from wcv.objectives.efficiency import Efficiency
from wcv.planning import plan
from wcv.schedulers.fleet.bound import bound_by_neighbours
from wcv.schedulers.fleet.problem import fleet_of

SCHEDULERS = ["best", "ring", "eight"]


def planned(site, scheduler="best", **keys):
    return plan(site, objective="efficiency", scheduler=scheduler, tsp="search", **keys)


def lifted(site, result):
    return sum(each.energy_j <= each.low_j for each in site.nodes) - result.still_low


@pytest.mark.parametrize("seed", range(40))
def test_best_matches_brute_force(seed):
    site = awkward_site(seed)
    result, (most_lifted, delivered_j, moving_j, _) = evaluate(site, planned(site)), optimum(site)
    assert lifted(site, result) == most_lifted
    assert result.delivered_j == pytest.approx(delivered_j, abs=1e-2)
    assert result.moving_j == pytest.approx(moving_j, abs=1e-6)


@pytest.mark.parametrize("distances", ["exact", "rounded"])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_covers_every_plan_that_does_as_much_good(seed, distances):
    site = awkward_site(100 + seed, most_nodes=5, distances=distances)
    outcomes = list(every_outcome(site))
    for scheduler in ("best", "eight"):
        made = planned(site, scheduler, bound=True)
        result = evaluate(site, made)
        assert made.value <= made.bound <= 1
        for count, delivered_j, moving_j, charging_j in outcomes:
            if (count, delivered_j) >= (lifted(site, result), result.delivered_j - 1e-6):
                assert charging_j <= made.bound * (charging_j + moving_j) + 1e-4


@pytest.mark.parametrize("move_j_per_m", [1e-4, 2, 1e4])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_for_rovers_with_boundless_energy(seed, move_j_per_m):
    site = awkward_site(200 + seed, most_nodes=4)
    changes = {"capacity_j": 1e12, "move_j_per_m": move_j_per_m, "max_charge_j": None}
    site = site_of(site.nodes, [each.model_copy(update=changes) for each in site.rovers])
    _, _, moving_j, charging_j = optimum(site)
    driving_share = 1 - planned(site, "eight", bound=True).bound
    assert 0 < driving_share <= moving_j / (charging_j + moving_j) * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_bound_for_large_sites_covers_every_plan(seed):
    site = random_site(seed, 4, rovers=2)
    for _, delivered_j, moving_j, charging_j in every_outcome(site):
        limit = bound_by_neighbours(fleet_of(site), delivered_j, detours=False)
        assert charging_j - 1e-9 <= limit * (charging_j + moving_j)
        assert limit < 1


def test_the_bound_is_close_when_every_node_is_filled():
    assert planned(random_site(1, 40, rovers=2, budget_j=3000), bound=True).gap < 0.01


@pytest.mark.parametrize("budget_j", [150, 900, 3000])
def test_best_outranks_the_published_schedulers(budget_j):
    site = random_site(budget_j, 30, rovers=3, budget_j=budget_j)
    ours, *theirs = (evaluate(site, planned(site, name)) for name in SCHEDULERS)
    assert all(Efficiency().outranks(ours, each) for each in theirs)


def test_an_urgent_node_comes_before_more_joules():
    nodes = [node("near", 1, 0, energy_j=40), node("urgent", -20, 0, energy_j=5, low_j=10)]
    result = evaluate(site := site_of(nodes, [rover(capacity_j=86)]), planned(site))
    assert result.still_low == 0
    assert result.gained_j == pytest.approx({"urgent": 6})


def test_free_driving_still_takes_the_short_way():
    corners = [node(f"n{at}", *xy) for at, xy in enumerate([(9, 9), (0, 9), (9, 0), (5, 9)])]
    site = site_of(corners, [rover(move_j_per_m=0)])
    assert evaluate(site, planned(site)).driven_m == pytest.approx(36)


def test_a_seed_repeats_its_plan(monkeypatch):
    monkeypatch.setattr("wcv.schedulers.fleet.best._default_steps", lambda _: 200)
    site = random_site(5, 25, rovers=2)
    assert planned(site, seed=3).tours == planned(site, seed=3).tours


def test_a_time_limit_too_short_to_search_still_beats_the_published():
    site = random_site(6, 40, rovers=2, budget_j=1500)
    hurried = evaluate(site, planned(site, time_limit_s=1e-6))
    assert not Efficiency().outranks(evaluate(site, planned(site, "ring")), hurried)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
class TestDegenerateSites:
    @pytest.mark.parametrize(
        ("site", "reason"),
        [
            (site_of([]), "No node"),
            (site_of([node("a", 1, 1, energy_j=100)]), "No node"),
            (site_of([node("a", 1, 1, reachable=False)]), "No node"),
            (site_of([node("a", 1, 1)], [rover(capacity_j=0)]), "No rover"),
            (site_of([node("a", 1, 1)], [rover(max_charge_j=0)]), "No rover"),
        ],
    )
    def test_nothing_to_do_is_explained(self, scheduler, site, reason):
        made = planned(site, scheduler, bound=True)
        assert (made.tours, made.value, made.bound) == ((), 0, 0)
        assert reason in made.notes[0]

    @pytest.mark.parametrize("count", [1, 2, 9])
    @pytest.mark.parametrize("x", [0, 5])
    def test_coincident_nodes_are_filled_in_one_trip(self, scheduler, count, x):
        site = site_of([node(f"n{at}", x, 0) for at in range(count)], [rover(), rover("r1", 50)])
        made = planned(site, scheduler, bound=True)
        assert made.value == pytest.approx(80 * count / (80 * count + 4 * x))
        assert made.bound >= made.value

    def test_a_site_without_rovers_is_refused(self, scheduler):
        with pytest.raises(InputError, match="need a rover"):
            planned(site_of([node("a", 1, 1)], []), scheduler)
