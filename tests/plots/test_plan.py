import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import wcv
from tests.sites import node, rover, site_of, station
from wcv.plots.plan import plot_plan
from wcv.plots.site_map import SiteMap
from wcv.plots.timeline import trips_of

NOT_MATH = r"$\frac{a$"
WALL = {"name": "$^$", "corners": [(5, -2), (7, -2), (7, 9), (5, 9)], "clearance_m": 1}
MOBILE = {"speed_m_s": 2, "max_away_s": 99}
SITE = site_of(
    [node(NOT_MATH, 12, 0, **MOBILE), node("<b>", 12, 5, **MOBILE)],
    [rover("_$r^$")],
    stations=[station("$s^$", 0, 0)],
    keep_out=[WALL],
    sharing={"range_m": 5},
    name="$^$\0",
)


def plan_of(objective, **keys):
    return wcv.Plan(objective=objective, scheduler="$^$", value=1, seconds=0, **keys)


SHARING = plan_of(
    "utility",
    tours=[{"rover": "_$r^$", "stops": [{"node": NOT_MATH, "charge_j": 50}]}],
    transfers=[{"path": [NOT_MATH, "<b>"], "send_j": 10}],
)
VISITING = plan_of(
    "cost", visits=[{"node": each.id, "station": "$s^$", "wait_s": 3} for each in SITE.nodes]
)


def test_a_tour_is_drawn_along_its_real_route():
    axes = Figure().subplots()
    SiteMap(SITE, SHARING, wcv.evaluate(SITE, SHARING)).draw(axes)
    tour = next(each for each in axes.collections if isinstance(each, LineCollection))
    there = [[0, 0], [4, -3], [8, -3], [12, 0]]
    assert tour.get_segments()[0].tolist() == there + there[-2::-1]


def test_the_timeline_follows_the_route_the_wait_and_the_charge():
    first = trips_of(SITE, VISITING)[0]
    assert (first.arrives_s, first.starts_s, first.ends_s) == pytest.approx((7, 10, 26))


@pytest.mark.parametrize("plan", [SHARING, VISITING], ids=["map", "timeline"])
def test_ids_are_drawn_as_plain_text_and_the_same_plan_gives_the_same_file(tmp_path, plan):
    for name in ("a.svg", "b.svg"):
        plot_plan(SITE, plan, tmp_path / name)
    drawing = (tmp_path / "a.svg").read_text()
    assert "by $^$" in drawing
    assert "<b>" not in drawing
    assert drawing == (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize("nodes", [[], [node("a", 0, 0)]], ids=["empty", "one spot"])
def test_a_site_without_extent_still_has_a_map(tmp_path, nodes):
    plot_plan(site_of(nodes), plan_of("utility"), tmp_path / "a.svg")
    assert "idle depot" in (tmp_path / "a.svg").read_text()


def test_a_bound_of_zero_is_not_shown_as_a_proof():
    site = site_of([])
    plan = wcv.Plan(objective="cost", scheduler="x", value=5, bound=0, seconds=0)
    assert plot_plan(site, plan).axes[0].get_title("left") == "cost 5 by x"
