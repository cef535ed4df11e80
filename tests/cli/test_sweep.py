import csv
import json
import signal
import socket
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster
from scipy import stats

import wcv as api
from tests.commands import wcv
from wcv.experiments import workers
from wcv.experiments.catalogue import EXPERIMENTS
from wcv.experiments.running import define_sweep
from wcv.experiments.sweep import Sweep
from wcv.site.presets import preset_site

SMALL = ["sweep", "cost-nodes", "--values", "8,12", "--schedulers", "csco,ncsa", "--repeats", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "sweeps" / "cost-nodes"


@pytest.fixture
def _undrawn(monkeypatch):
    monkeypatch.setattr("wcv.plots.sweep.plot_sweep", lambda *_: None)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def direct(scheduler, nodes, seeds=range(3)):
    return [
        api.plan(preset_site("cost", nodes=nodes, seed=seed), scheduler=scheduler, seed=seed).value
        for seed in seeds
    ]


def assert_matches_direct_plans(folder):
    expected = [cost for nodes in (8, 12) for cost in direct("csco", nodes)]
    runs = [row for row in table(folder / "runs.csv") if row["scheduler"] == "csco"]
    assert [float(row["value"]) for row in runs] == pytest.approx(expected)


@pytest.mark.slow
def test_lists_experiments_whose_sites_can_all_be_built():
    assert len(wcv("sweep", "--json").json["experiments"]) == len(EXPERIMENTS)
    for name, experiment in EXPERIMENTS.items():
        ends = [experiment.settings[0], experiment.settings[-1]]
        sweep = define_sweep(name, values=ends, repeats=1, schedulers=["best"])
        first, last = map(sweep.set_up, sweep.trials())
        assert first != last


def test_a_sweep_scores_every_plan_as_its_settings_say():
    changes = {"utility_function": "linear", "nodes": 8}
    runs = api.sweep(
        "partial-reward-portions", values=[2], repeats=2, schedulers=["lef-part"], changes=changes
    ).runs
    assert [run["value"] for run in runs] == pytest.approx([run["delivered_j"] for run in runs])

    changes = {"knot": "once", "tours": "nearest-neighbour", "nodes": 20}
    eight, ring = api.sweep(
        "efficiency-rovers", values=[1], repeats=1, schedulers=["eight", "ring"], changes=changes
    ).runs
    driven = [run["delivered_j"] / (run["delivered_j"] + run["moving_j"]) for run in (eight, ring)]
    assert eight["value"] > driven[0] + 1e-3
    assert ring["value"] == pytest.approx(driven[1])


@pytest.mark.slow
def test_means_intervals_and_figures(folder):
    result = wcv(*SMALL, "--jobs", 1, "--json")
    csco, ncsa = direct("csco", 12), direct("ncsa", 12)
    row = table(folder / "summary.csv")[-1]
    mean, margin = float(row["value"]), float(row["value_ci95"])
    assert (row["nodes"], row["scheduler"], row["planned"]) == ("12", "ncsa", "3")
    assert (mean - margin, mean + margin) == pytest.approx(
        tuple(stats.ttest_1samp(ncsa, 0).confidence_interval())
    )
    assert float(row["lead_pct"]) == pytest.approx(100 * (1 - sum(csco) / sum(ncsa)))
    assert result.json["summary"][-1]["value"] == pytest.approx(mean)
    assert "12 of 12 runs" in result.err
    assert all((folder / f"value.{kind}").stat().st_size > 1000 for kind in ("png", "svg", "pdf"))


@pytest.mark.usefixtures("_undrawn")
def test_an_infeasible_scheduler_is_counted_with_its_reason():
    arguments = "utility-budget --values 500 --repeats 2 --set nodes=20 --schedulers clustering"
    result = wcv("sweep", *arguments.split(), "--jobs", 1)
    assert result.status == 0
    assert "clustering at 500: no plan on 2 of 2 sites, as in: " in result.out


@pytest.mark.usefixtures("_undrawn")
def test_resumes_after_a_line_cut_short_and_repeats_nothing_else(folder, monkeypatch):
    wcv(*SMALL, "--jobs", 1)
    journal = folder / "journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:8]) + lines[8][:30])
    ran, run = [], Sweep.run
    monkeypatch.setattr(Sweep, "run", lambda sweep, trial: ran.append(trial) or run(sweep, trial))
    assert "resuming: 7 of 12" in wcv(*SMALL, "--jobs", 1).err
    assert "resuming: 12 of 12" in wcv(*SMALL, "--jobs", 1).err
    assert len(ran) == 5
    assert_matches_direct_plans(folder)


@pytest.mark.usefixtures("_undrawn")
@pytest.mark.slow
def test_local_processes_stop_on_ctrl_c_and_their_runs_are_kept(folder):
    command = [sys.executable, "-m", "wcv", *SMALL[:-1], "5000", "--jobs", "2"]
    journal, deadline_s = folder / "journal.jsonl", time.monotonic() + 240
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not journal.exists() or journal.read_text().count("\n") < 30:
                assert time.monotonic() < deadline_s
                assert process.poll() is None
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert "interrupted: run the same command to resume" in err
    assert "Traceback" not in err
    assert "resuming" in wcv(*SMALL, "--jobs", 1).err
    assert_matches_direct_plans(folder)


@pytest.mark.usefixtures("_undrawn")
def test_runs_on_a_dask_cluster(folder):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback) as cluster:
        result = wcv(*SMALL, "--cluster", cluster.scheduler_address)
        assert result.status == 0, result.err
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 12
    assert_matches_direct_plans(folder)


def test_a_cluster_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = wcv(*SMALL, "--cluster", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert result.status == 1
    assert "no Dask scheduler answers" in result.err


@pytest.mark.usefixtures("_undrawn")
def test_never_mixes_sweeps_or_overwrites_other_files(folder):
    wcv(*SMALL, "--jobs", 1)
    before = (folder / "runs.csv").read_text()
    other = wcv(*SMALL, "--set", "stations=3")
    assert other.status == 2
    assert f"not {json.dumps({'stations': 3.0})}" in other.err
    (folder / "journal.jsonl").unlink()
    assert "holds other files" in wcv(*SMALL).err
    assert (folder / "runs.csv").read_text() == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("cost-node", "Did you mean 'cost-nodes'"),
        ("utility", "utility-budget, utility-nodes"),
        ("cost-nodes --values 5,x", "not 'x'"),
        ("cost-nodes --values 5,0", "nodes should be greater than or equal to 1"),
        ("cost-nodes --set station=3", "Did you mean 'stations'"),
        ("cost-nodes --set seed=3", "no setting 'seed'"),
        ("cost-nodes --set nodes=3", "use --values"),
        ("cost-nodes --schedulers rmes", "not for cost"),
        ("cost-nodes --repeats 1000000", "the limit is"),
    ],
)
def test_mistakes_fail_before_anything_is_written(tmp_path, arguments, complaint):
    result = wcv("sweep", *arguments.split())
    assert result.status == 2
    assert complaint in result.err
    assert not list(tmp_path.iterdir())
