"""Commands by hand, from the command line, through the control API, to the simulated world."""

import json
import math
from contextlib import ExitStack

import pytest

from benchmarks.operator_mix import session
from tests.commands import wcv
from tests.sim.rigs import finish, one_round, run_until, simulated
from tests.sites import node, rover, site_of
from wcv.cli import manual
from wcv.daemon import control
from wcv.daemon.events import Alert, Commanded, Operator, RoundEnded
from wcv.errors import InputError
from wcv.sim.faults import inflict, parse_faults

NODES = [node("a", 1, 0, demand_j=8), node("b", 1, 1, demand_j=6, energy_j=60, reserve_j=40)]
SITE = site_of(
    [*NODES, node("c", 2, 1, demand_j=0, energy_j=96, reachable=False)],
    [rover(max_charge_j=30)],
    links=[{"nodes": ["a", "b"], "efficiency": 0.9}, {"nodes": ["b", "c"], "efficiency": 0.9}],
    floor=[[-1, -2], [4, -2], [4, 2], [-1, 2]],
    keep_out=[{"corners": [[1.8, -0.3], [2.2, -0.3], [2.2, 0.3], [1.8, 0.3]]}],
)


class Lab:
    """Stands in for the HTTP server. Simulated time passes while the command line sleeps."""

    site = "lab.toml"

    def __init__(self, sim):
        self.sim, self.bodies = sim, sim.world.bodies

    def ask(self, method, route, body=None):
        route, body = route.removeprefix("/api/"), json.dumps(body or {}).encode()
        answer = control.answer(self.sim.daemon.service, method, route, body)
        self.sim.daemon.turn()
        return json.loads(json.dumps(answer))

    def monotonic(self):
        return self.sim.timeline.now_ms / 1000

    def sleep(self, seconds):
        self.sim.timeline.run_for(round(1000 * seconds))
        self.sim.timeline.run(lambda: self.sim.daemon.up)
        assert self.monotonic() < 3600


@pytest.fixture
def lab(monkeypatch, request):
    with ExitStack() as stack:
        policy = one_round(every_s=getattr(request, "param", None))
        lab = Lab(stack.enter_context(simulated(SITE, policy)))
        monkeypatch.setattr(manual, "the_daemon", lambda _: lab)
        monkeypatch.setattr(manual, "time", lab)
        yield lab
        assert lab.sim.result()["violations"] == []


def test_a_rover_drives_round_a_keep_out_area_stays_there_and_comes_home(lab):
    said = wcv("drive", "r0", 3, -0.1, "--json").json
    lab.sleep(200)
    assert said["outcome"] == "done"
    assert math.dist(lab.bodies["r0"].place, (3, -0.1)) < 0.04
    assert math.dist((said["x"], said["y"]), (3, -0.1)) < 0.04
    assert wcv("home").status == 0
    assert lab.bodies["r0"].home_m() < 0.05


def test_a_charge_and_a_transfer_move_what_was_asked(lab):
    assert wcv("charge", "a", "--joules", 10, "--json").json["received_j"] == pytest.approx(
        10, 0.05
    )
    assert lab.bodies["a"].received_j == pytest.approx(10, abs=1)
    assert wcv("share", "c", "a", "--joules", 5, "--json").json["outcome"] == "done"
    assert lab.bodies["a"].received_j == pytest.approx(15, abs=1.2)
    assert lab.bodies["b"].energy_j == pytest.approx(60, abs=0.8)


def test_a_remainder_too_small_to_send_is_no_failure(lab):
    for joules in (2, 2.5, 3):
        assert wcv("charge", "a", "--joules", joules, "--json").json["outcome"] == "done"
    assert not lab.sim.tape.said("gives up")


@pytest.mark.parametrize(("receiver", "outcome"), [("a", "reserve"), ("c", "full")])
def test_a_transfer_that_falls_short_says_why_and_how_much_arrived(lab, receiver, outcome):
    result = wcv("share", "b", receiver, "--joules", 30, "--json")
    said = json.loads(result.out)
    assert (result.status, said["outcome"]) == (1, outcome)
    assert said["received_j"] == pytest.approx(lab.bodies[receiver].received_j, abs=0.8)


def test_a_request_that_the_site_could_never_meet_is_bad_input_and_moves_nothing(lab):
    for arguments, words in [
        ("drive r00 0 0", "Did you mean 'r0'"),
        ("drive r0 9 0", "outside the site's floor"),
        ("drive r0 2 0", "keep-out"),
        ("drive r0 nan 0", "finite"),
        ("charge c", "no rover can reach c"),
        ("charge a --joules 31", "max_charge_j"),
        ("charge a --joules -1", "joules"),
        ("share a a", "itself"),
        ("home a", "no vehicle 'a'"),
    ]:
        result = wcv(*arguments.split())
        assert (result.status, words in result.err) == (2, True), result.err
    with pytest.raises(InputError, match="distance"):
        lab.ask("POST", "raw", {"vehicle": "r0", "kind": "move", "fields": {"distance": 1}})
    far = {"x_mm": 10**400, "y_mm": 0}
    with pytest.raises(InputError, match="do not make a `dock`"):
        lab.ask("POST", "raw", {"vehicle": "r0", "kind": "dock", "fields": far})
    lab.sleep(5)
    assert not lab.sim.tape.of(Commanded)


@pytest.mark.parametrize(
    ("mishap", "outcome"),
    [
        (Operator("stop"), "stopped"),
        (Alert("disk", "full", blocks=True), "interrupted"),
        (None, "interrupted"),
    ],
)
def test_a_charge_that_is_cut_short_tells_what_arrived_and_is_not_taken_up(lab, mishap, outcome):
    sim = lab.sim
    number = lab.ask("POST", "charge", {"node": "a", "joules": 25})["number"]
    run_until(sim, lambda: lab.bodies["a"].received_j > 6)
    sim.daemon.obey(mishap) if mishap else sim.daemon.crash(2000)
    lab.sleep(10)
    assert (wcv("drive", "r0", 0, 0).status == 1) == bool(mishap)
    sim.daemon.obey(Operator("resume"))
    lab.sleep(20)
    ended = lab.ask("GET", f"commands/{number}")
    assert ended["outcome"] == outcome
    assert ended["received_j"] == pytest.approx(lab.bodies["a"].received_j, abs=1)
    assert ended["received_j"] < 18


def test_a_previewed_plan_moves_nothing_and_runs_once_saved(lab, tmp_path):
    plan = wcv("start", "--dry-run", "--json").json
    assert (plan["value"], lab.sim.tape.of(Commanded)) == (pytest.approx(3), [])
    plan |= {"tours": [{"rover": "r0", "stops": [{"node": "b", "charge_j": 3}]}], "transfers": []}
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    ended = wcv("start", "--plan", tmp_path / "plan.json", "--json").json["round"]
    assert (ended["planned_value"], ended["metered_value"]) == pytest.approx((1.5, 1.5), abs=0.07)
    assert (lab.bodies["a"].received_j, round(lab.bodies["b"].received_j)) == (0, 3)
    plan["tours"][0]["stops"][0]["node"] = "c"
    twice = json.dumps(plan).replace('"node": "c"', '"node": "c", "node": "b"')
    for text in (json.dumps(plan), twice, "[1", "null"):
        (tmp_path / "plan.json").write_text(text)
        assert wcv("start", "--plan", tmp_path / "plan.json").status == 2


@pytest.mark.parametrize("lab", [0], indirect=True)
@pytest.mark.slow
def test_a_round_refuses_other_work_until_it_is_cancelled_and_a_pause_outlasts_a_crash(lab):
    sim = lab.sim
    run_until(sim, lambda: lab.bodies["r0"].home_m() > 0.5)
    for arguments in (["start"], ["drive", "r0", 0, 0]):
        result = wcv(*arguments)
        assert (result.status, "wcv cancel" in result.err) == (1, True)
    assert wcv("pause").status == wcv("cancel").status == 0
    assert lab.bodies["r0"].home_m() < 0.05
    assert (sim.tape.of(RoundEnded)[0].error, lab.bodies["r0"].sent_j) == (
        "an operator cancelled it",
        0,
    )
    sim.daemon.crash(1000)
    lab.sleep(400)
    assert lab.bodies["r0"].sent_j == 0
    sim.daemon.obey(Operator("resume"))
    assert finish(sim, 2)["measured_value"] > 2.9


def test_a_reload_keeps_what_was_learned_and_names_what_changed(lab):
    def device(name):
        return next(each for each in lab.sim.daemon.status()["devices"] if each["id"] == name)

    inflict(lab.sim, parse_faults(["efficiency=0.8"], SITE, 0))
    wcv("charge", "a", "--joules", 10)
    learned, service = device("a")["dock_efficiency"], lab.sim.daemon.service
    a, b, c = SITE.nodes
    nodes = (a.model_copy(update={"capacity_j": 50}), b.model_copy(update={"demand_j": 7}), c)
    service.load_site = lambda: SITE.model_copy(update={"nodes": nodes})
    said = wcv("reload", "--json").json
    assert said["changes"] == ["a: capacity_j 100.0 -> 50", "b: demand_j 6.0 -> 7"]
    assert said["reflash"] == ["a"]
    assert learned == device("a")["dock_efficiency"] < 0.95
    assert "flash it again" in device("a")["troubles"][0]
    assert not device("b")["troubles"]
    service.load_site = lambda: SITE.model_copy(update={"rovers": ()})
    assert (wcv("reload").status, device("a")["capacity_j"]) == (2, 50)


@pytest.mark.parametrize("seed", [0, 155, 344, 381])
def test_a_mix_of_commands_rounds_reloads_stops_and_crashes_books_each_joule_once(seed):
    wrong, done = session(seed)
    assert (wrong, done["commands"] > 0) == ([], True)
