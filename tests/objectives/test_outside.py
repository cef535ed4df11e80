"""Objectives and schedulers that come from outside: a notebook's, and an installed package's."""

import re
import sys
from pathlib import Path

import pytest

import wcv
from tests import commands
from tests.declarations import own_declarations
from tests.sites import node, site_of
from wcv.comparison import compare
from wcv.objectives.interface import Objective
from wcv.objectives.registry import objective
from wcv.site.loading import save_site
from wcv.site.record import Positive, Record

__all__ = ["own_declarations"]
pytestmark = pytest.mark.usefixtures("own_declarations")

SITE = site_of([node("a", 3, 4), node("b", 1, 1, energy_j=5)])
MANUAL = Path(__file__).parents[2] / "docs" / "api.md"


def charging(bound=None, **charges_j):
    stops = [wcv.Stop(node=name, charge_j=joules) for name, joules in charges_j.items()]
    return wcv.Schedule(tours=[wcv.Tour(rover="r0", stops=stops)], bound=bound)


class WorstShortfall(Objective):
    """The most room that any node is left with. No node may be given over 90 J."""

    name, sense = "worst-shortfall", "minimise"

    def check(self, site, schedule, figures):
        if max(figures.gained_j.values(), default=0) > 90:
            raise wcv.InfeasibleError("too much at once")

    def value(self, site, totals):
        return max(each.room_j - totals.gained_j.get(each.id, 0) for each in site.nodes)

    def bound(self, site, plan):
        return max(each.room_j for each in site.nodes) - 90


def test_an_objective_defined_here_is_planned_checked_bounded_compared_and_drawn(tmp_path):
    objective(WorstShortfall)
    wcv.scheduler("idle", "worst-shortfall")(lambda site, options: wcv.Schedule())
    wcv.scheduler("best", WorstShortfall)(lambda site, options: charging(a=70, b=90))
    wcv.scheduler("eager", WorstShortfall)(lambda site, options: charging(a=80, b=95))
    plan = wcv.plan(SITE, objective="worst-shortfall", bound=True)
    assert (plan.value, plan.bound) == (10, 5)
    assert wcv.evaluate(SITE, wcv.Plan.model_validate_json(plan.model_dump_json())).value == 10

    lab, picture = tmp_path / "lab.toml", tmp_path / "map.svg"
    save_site(SITE, lab)
    found = commands.wcv("compare", lab, "--objective", "worst-shortfall", "--bound", "--json").json
    assert found["bound"] == 5
    assert [(row["scheduler"], row["value"], row["reason"]) for row in found["results"]] == [
        ("best", 10, None),
        ("eager", None, "too much at once"),
        ("idle", 95, None),
    ]
    assert commands.wcv("plan", lab, "--scheduler", "idle", "--plot", picture).status == 0
    assert "worst-shortfall 95 by idle" in picture.read_text()


def test_an_objective_needs_no_decorator_and_no_bound():
    class Joules(Objective):
        name = "joules"

        def value(self, site, totals):
            return totals.charging_j

    plan = wcv.plan(SITE, objective=Joules(), scheduler=lambda site: charging(a=7), bound=True)
    assert (plan.objective, plan.value, plan.bound) == ("joules", 7, None)
    assert "no way to prove a bound" in plan.notes[0]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"name": "utility"}, "a name of its own"),
        ({"name": ""}, "needs a `name`"),
        ({"value": Objective.value}, "and a `value`"),
        ({"sense": "max"}, "'maximise' or 'minimise'"),
        ({"value": lambda *_: float("nan")}, "gave the value nan"),
        ({"value": lambda *_: 1 / 0}, r"worst-shortfall raised ZeroDivisionError at test_outside"),
        ({"bound": lambda *_: 95.001}, "95.001 as a bound on worst-shortfall, which is wrong"),
        ({"bound": lambda *_: float("nan")}, "nan as a bound"),
    ],
)
def test_a_faulty_objective_is_explained(keys, complaint):
    faulty = type("Faulty", (WorstShortfall,), keys)
    with pytest.raises(wcv.WcvError, match=complaint):
        wcv.plan(SITE, objective=faulty, scheduler=lambda site: wcv.Schedule(), bound=True)


def test_an_objectives_settings_are_checked_and_reach_its_schedulers(tmp_path):
    class Dose(Record):
        dose_j: Positive = 1

    objective(type("Dosed", (WorstShortfall,), {"settings": Dose}))
    wcv.scheduler("dose", WorstShortfall)(lambda _, options: charging(b=options.settings["dose_j"]))
    save_site(SITE, tmp_path / "lab.toml")

    def run(text):
        return commands.wcv("plan", tmp_path / "lab.toml", "--scheduler", "dose", "--set", text)

    assert "worst-shortfall 88 by dose" in run("dose_j=7").out
    assert "the setting dose_j should be greater than 0" in run("dose_j=0").err
    assert "Did you mean 'dose_j'?" in run("dose=7").err
    assert "takes NAME=VALUE" in run("7").err


def test_a_decorated_function_works_as_itself_and_by_name_and_can_be_redefined():
    for joules in (10, 20):

        @wcv.scheduler("mine", "efficiency")
        def mine(site, options, joules=joules):
            return charging(a=joules)

        value = pytest.approx(joules / (joules + 20))
        assert wcv.plan(SITE, scheduler=mine).value == value
        assert wcv.plan(SITE, scheduler="mine").value == value
        assert wcv.evaluate(SITE, mine(SITE), objective="efficiency").value == value
    with pytest.raises(wcv.InputError, match="mine is a scheduler for efficiency, not for reward"):
        wcv.plan(SITE, objective="reward", scheduler=mine)


def test_a_scheduler_may_hand_on_another_plan():
    def borrowed(site):
        return wcv.plan(site, scheduler="lef-full", bound=True)

    plan = wcv.plan(SITE, scheduler=borrowed)
    assert (plan.objective, plan.scheduler, plan.value, plan.bound) == (
        "utility",
        "borrowed",
        2,
        None,
    )


@pytest.mark.parametrize(("bound", "is_sound"), [(80, True), (80 - 1e-7, True), (79.99, False)])
def test_a_schedulers_own_bound_is_checked_and_never_moved(bound, is_sound):
    def plan():
        return wcv.plan(SITE, objective="reward", scheduler=lambda site: charging(bound, a=80))

    if is_sound:
        assert plan().bound == bound
    else:
        with pytest.raises(wcv.WcvError, match="which is wrong: a feasible plan has 80"):
            plan()


def test_a_faulty_scheduler_costs_only_its_own_row():
    def raises(site):
        raise KeyError("oops")

    def quits(site):
        sys.exit(3)

    def forgets(site):
        pass

    def boasts(site):
        return charging(bound=80, a=80)

    def hoards(site):
        raise MemoryError

    chosen = [raises, quits, forgets, hoards, boasts, "lef-full"]
    *failed, sound = compare(SITE, schedulers=chosen, bound=True).rows()
    assert (sound["value"], sound["reason"]) == (175, None)
    complaints = [
        "raised KeyError",
        "SystemExit",
        "returned NoneType",
        "out of memory",
        "plan has 175",
    ]
    for row, complaint in zip(failed, complaints, strict=True):
        assert row["value"] is None
        assert complaint in row["reason"]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as pip would, with its entry point, beside a site to try it on."""

    def install(source, entry="[wcv.schedulers]\nmine = my_schedulers:emptiest\n"):
        (tmp_path / "my_schedulers.py").write_text(source)
        info = tmp_path / "my_schedulers-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-schedulers\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(entry)
        monkeypatch.syspath_prepend(tmp_path)
        save_site(SITE, tmp_path / "lab.toml")
        return tmp_path / "lab.toml"

    yield install
    sys.modules.pop("my_schedulers", None)


def test_the_manuals_plug_in_is_found_through_its_entry_point(install):
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    lab = install(next(block for block in blocks if '@wcv.scheduler("emptiest"' in block))
    plan = commands.wcv("plan", lab, "--scheduler", "emptiest", "--json").json
    assert (plan["objective"], plan["value"]) == ("reward", 95)
    assert "emptiest" in commands.wcv("compare", lab, "--schedulers", "emptiest,lef-full").out


def test_an_objective_is_found_through_its_entry_point(install):
    source = """
from wcv.objectives.interface import Objective
from wcv.objectives.registry import objective

@objective
class Stops(Objective):
    name = "stops"
    schedulers = {"best": "wcv.schedulers.reward.lef:lef_full"}

    def value(self, site, totals):
        return len(totals.gained_j)
"""
    lab = install(source, "[wcv.objectives]\nstops = my_schedulers:Stops\n")
    assert commands.wcv("plan", lab, "--objective", "stops", "--json").json["value"] == 2


@pytest.mark.parametrize(
    ("source", "complaint"),
    [("import nothing_like_it", "does not load"), ("def emptiest(): ...", "lacks the @wcv")],
)
def test_a_broken_plug_in_is_named_and_stops_no_other_scheduler(install, source, complaint):
    lab = install(source)
    result = commands.wcv("plan", lab, "--scheduler", "emptiest")
    assert result.status == 1
    assert f"my_schedulers:emptiest {complaint}" in result.err
    result = commands.wcv("compare", lab, "--objective", "reward")
    assert result.status == 0
    assert f"mine: no plan: the plug-in my_schedulers:emptiest {complaint}" in result.out
