"""The public functions as a notebook uses them, and the examples."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

import wcv
from tests import commands
from tests.studies.helpers import node, site, small_network
from wcv.site.loading import save_site

EXAMPLES = Path(__file__).parents[2] / "examples"
NETWORKS = [small_network(seed, packets_per_s=2) for seed in range(2)]


def example(name, capsys, monkeypatch, *arguments):
    """The last number of each line that it prints, by the words before the colon."""
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    lines = re.findall(r"^(.*):.* ([\d.]+)", capsys.readouterr().out, re.MULTILINE)
    return {words: float(number) for words, number in lines}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_example_policy(capsys, monkeypatch):
    deaths_s = example("own_policy", capsys, monkeypatch)
    assert deaths_s["little_and_often"] > deaths_s["njnp"] >= deaths_s["none"]
    assert Path("lifetimes.png").exists()


def test_the_example_scheduler(capsys, monkeypatch):
    utility = example("own_scheduler", capsys, monkeypatch)
    assert utility["nearest_first with 12000 J"] > utility["nearest_first with 6000 J"] > 0
    assert Path("utility.png").exists()


@pytest.mark.slow
def test_the_example_agent(capsys, monkeypatch):
    deaths_s = example("train_agent", capsys, monkeypatch, "3", "2", "edf")
    assert deaths_s["trained"] > deaths_s["random"]


def test_a_negative_seed_is_explained():
    with pytest.raises(wcv.InputError, match="the seed is a whole number"):
        wcv.lifetime(NETWORKS[0], seed=-1)
    with pytest.raises(wcv.InputError, match="the seed is a whole number"):
        wcv.sweep("lifetime-rovers", sites=NETWORKS, seed=-1)


def first_request(state, rover):
    requests = state.requests(rover)
    return state.serve(rover, requests[0].node) if requests else None


@pytest.mark.slow
def test_a_lifetime_sweep_of_own_sites_and_functions_on_dask():
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        result = wcv.sweep(
            "lifetime-rovers",
            sites=NETWORKS,
            policies=[first_request, "none"],
            baseline="fcfs",
            cluster=cluster.scheduler_address,
        )
    own, none, _ = result.summary[-3:]
    served_s, unserved_s = (
        sum(wcv.lifetime(each, policy=name, rovers=3).first_death_s for each in NETWORKS)
        for name in ("fcfs", "none")
    )
    assert (own["rovers"], own["value"], own["lead_pct"]) == pytest.approx((3, served_s / 2, 0))
    assert none["lead_pct"] == pytest.approx(100 * (served_s / unserved_s - 1))
    assert none["latency_s"] is None
    assert wcv.plot(result, measure="latency_s")._repr_png_().startswith(b"\x89PNG")


def test_any_key_of_ones_own_site_can_be_swept_and_an_edited_site_is_not_mixed_in(monkeypatch):
    monkeypatch.setattr("wcv.plots.sweep.plot_sweep", lambda *_: None)
    save_site(site(node("a", 5)), "own.toml")
    command = "sweep lifetime --vary nodes.drain_w --values 0.001,2 --site own.toml --days 1"
    command = [*command.split(), "--policies", "none", "--jobs", 1]
    rows = commands.wcv(*command, "--json").json["summary"]
    assert [(row["value"], row["survived"]) for row in rows] == [(86_400, 1), (50, 0)]
    again = commands.wcv(*command)
    assert "resuming: 2 of 2" in again.err
    assert "100% of runs had no death" in again.out
    save_site(site(node("a", 6)), "own.toml")
    assert "holds a sweep with sites" in commands.wcv(*command).err


def test_an_edited_function_is_run_afresh_and_another_release_resumes(caplog):
    def swept(policy):
        policy.__name__ = "mine"
        result = wcv.sweep(
            "lifetime-rovers", values=[3], sites=NETWORKS[:1], policies=[policy, "none"], out="out"
        )
        return {row["scheduler"]: row for row in result.runs}

    before = swept(lambda state, rover: None)
    header, kept = map(json.loads, Path("out/journal.jsonl").read_text().splitlines())
    lines = [header | {"version": "0.0.1"}, kept | {"seconds": 123.0}]
    Path("out/journal.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    after = swept(lambda state, rover: first_request(state, rover))
    assert (before["mine"]["driven_m"], after["none"]["seconds"]) == (0, 123)
    assert after["mine"]["driven_m"] > 0
    assert "begun by release 0.0.1" in caplog.text


def test_a_sweep_varies_a_setting_of_the_schedulers(monkeypatch):
    from wcv.objectives.registry import find_objective
    from wcv.site.record import Record

    class Portions(Record):
        portions: int = 1
        shape: str = "flat"

    def listening(site, options):
        heard.append(dict(options.settings))
        return wcv.Schedule()

    heard = []
    monkeypatch.setattr(type(find_objective("reward")), "settings", Portions)
    changes = {"nodes": 3, "shape": "steep"}
    wcv.sweep(
        "reward", vary="portions", values=[2, 4], changes=changes, repeats=1, schedulers=[listening]
    )
    assert heard == [{"portions": 2, "shape": "steep"}, {"portions": 4, "shape": "steep"}]
