"""Time limits, cores and compiling: what changes a plan, and what must not."""

import subprocess
import sys
import time

import pytest

import wcv
from tests import commands
from tests.sites import node, random_site, site_of
from wcv import kernel_cache
from wcv.objectives.registry import BUILT_IN
from wcv.schedulers import proof_time
from wcv.schedulers.interface import Options
from wcv.schedulers.registry import find_scheduler
from wcv.schedulers.utility import search
from wcv.site.loading import save_site
from wcv.site.presets import preset_site

SITE = site_of([node("a", 1, 1)])


@pytest.mark.parametrize("objective", ["utility", "reward"])
def test_the_plan_does_not_depend_on_the_number_of_cores(objective, monkeypatch):
    monkeypatch.setattr(search, "default_steps", lambda _: 5000)
    monkeypatch.setattr("wcv.schedulers.reward.best.default_moves", lambda _: 16_000)
    site, tours = random_site(4, 40, side_m=90, budget_j=900), []
    for threads in "15":
        monkeypatch.setenv("WCV_THREADS", threads)
        tours.append(wcv.plan(site, objective=objective, tsp="search").tours)
    assert tours[0] == tours[1] != ()


def test_a_wrong_number_of_threads_is_explained(monkeypatch):
    monkeypatch.setenv("WCV_THREADS", "many")
    with pytest.raises(wcv.InputError, match="WCV_THREADS is a whole number"):
        wcv.plan(SITE, objective="efficiency")


@pytest.mark.parametrize("left_s", [0.03, -1])
@pytest.mark.parametrize("objective", BUILT_IN)
def test_with_little_time_or_none_best_still_gives_a_sound_plan(objective, left_s, monkeypatch):
    monkeypatch.setenv("WCV_THREADS", "3")
    site = preset_site(BUILT_IN[objective].preset, nodes=400, same_density=True)
    options = Options(tsp="search", seconds_left=lambda: left_s)
    schedule = find_scheduler("best", objective)(site, options)
    assert wcv.evaluate(site, schedule, objective).delivered_j > 0


def test_a_plan_says_when_its_limit_was_not_kept():
    def slow(site):
        time.sleep(0.15)
        return wcv.Schedule()

    (note,) = wcv.plan(SITE, scheduler=slow, time_limit_s=0.01).notes
    assert note.startswith("The time limit of 0.01 s could not be kept")
    assert wcv.plan(SITE, scheduler=slow, time_limit_s=1000).notes == ()


def test_the_limit_is_shared_with_the_proof(monkeypatch):
    seen_s = []

    def idle(site, options):
        seen_s.append(options.seconds_left())
        return wcv.Schedule()

    def bound(site, plan):
        seen_s.append(proof_time.seconds_left())
        return 1.0

    monkeypatch.setattr("wcv.schedulers.utility.bound.bound", bound)
    wcv.plan(SITE, scheduler=idle, time_limit_s=10_000, bound=True)
    wcv.compare(SITE, schedulers=[idle], time_limit_s=10_000, bound=True)
    assert seen_s == pytest.approx([5000, 10_000, 10_000, 10_000], rel=0.05)


def test_compiling_is_shown_while_it_lasts_and_noted_in_a_timed_plan(tmp_path, monkeypatch):
    def compiles(site, options):
        with kernel_cache.compiling("wcv.schedulers.reward.annealing"):
            return wcv.Schedule()

    monkeypatch.setattr("wcv.schedulers.reward.best.best_full", compiles)
    save_site(SITE, lab := tmp_path / "lab.toml")
    result = commands.wcv("plan", lab, "--objective", "reward", "--time-limit", 1000, "--json")
    assert "part 1: reward.annealing" in result.err
    assert "which the time limit does not count" in result.json["notes"][0]


@pytest.mark.slow
def test_a_warm_up_leaves_no_kernel_to_load_for_a_real_site():
    program = """
import wcv
from wcv import kernel_cache
from wcv.planning import warm_up
from wcv.site.presets import preset_site
read = kernel_cache.read
for objective in ("reward", "cost", "efficiency", "utility"):
    kernel_cache.read = read
    warm_up(objective)
    kernel_cache.read = lambda name: print(name) or read(name)
    wcv.plan(preset_site(objective, nodes=150), objective=objective, time_limit_s=0.1)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == ""


@pytest.mark.parametrize(
    ("objective", "settings"),
    [
        ("utility", {"levels": 2}),
        ("partial-reward", {"portions": 1, "least_charge_j": 70}),
        ("efficiency", {"longest_leg_m": 6.5}),  # Its hops pass a node twice, which `best` cannot.
    ],
)
def test_the_published_schedulers_settings_do_not_change_best(objective, settings, monkeypatch):
    monkeypatch.setattr(search, "default_steps", lambda _: 5000)
    monkeypatch.setattr("wcv.schedulers.reward.best.default_moves", lambda _: 10)
    site, keys = (
        random_site(1, 25, rovers=2, budget_j=400),
        {"objective": objective, "tsp": "search"},
    )
    assert wcv.plan(site, settings=settings, **keys).tours == wcv.plan(site, **keys).tours
