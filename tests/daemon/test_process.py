"""The real `wcv run` and a real Mosquitto, in real time, both killed in mid-charge."""

import csv
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.commands import wcv
from tests.dashboard.helpers import eventually
from tests.sites import node, rover, site_of
from wcv.access.address import BrokerAddress
from wcv.sim.simulation import Setup, Simulation
from wcv.site.loading import save_site

BUDGET_J = 20
SITE = site_of([node("a", 0.15, 0, demand_j=BUDGET_J)], [rover(max_charge_j=BUDGET_J, power_w=4)])


@contextmanager
def running(broker_url):
    planning = ["--scheduler", "tsp-only", "--tsp", "search", "--every", "9999"]
    places = ["--broker", broker_url, "--dashboard-port", "0"]
    command = [sys.executable, "-m", "wcv", "run", "lab.json", *planning, *places]
    with subprocess.Popen(command) as daemon:
        try:
            yield daemon
        finally:
            daemon.kill()


def wait_for(sim, happened, limit_s=200):
    deadline_s = time.monotonic() + limit_s
    sim.timeline.run(lambda: happened() or time.monotonic() > deadline_s)
    assert happened()


def assert_coil_goes_off_in_time(sim):
    began_ms = sim.timeline.now_ms
    wait_for(sim, lambda: not sim.world.bodies["r0"].coil_on)
    assert sim.timeline.now_ms - began_ms <= 2100


def operate(sim, *arguments):
    """The devices go on while the command runs."""
    with ThreadPoolExecutor() as pool:
        result = pool.submit(wcv, *arguments)
        wait_for(sim, result.done)
    return result.result()


@pytest.mark.slow
def test_killing_the_broker_and_then_the_daemon_spends_no_budget_twice(
    tmp_path, mosquitto, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    save_site(SITE, tmp_path / "lab.json")
    with Simulation(SITE, Setup(None, broker=BrokerAddress.parse(mosquitto.url), speed=1)) as sim:
        a, r0 = sim.world.bodies["a"], sim.world.bodies["r0"]
        with running(mosquitto.url):
            wait_for(sim, lambda: a.received_j > 2 and r0.coil_on)
            mosquitto.kill()
            assert_coil_goes_off_in_time(sim)
            mosquitto.start()
            before_j = a.received_j
            wait_for(sim, lambda: a.received_j > before_j + 1 and r0.coil_on)
        assert_coil_goes_off_in_time(sim)
        assert a.received_j < BUDGET_J - 1.5
        stopped = operate(sim, "stop")
        assert (stopped.status, "it will be stopped" in stopped.err) == (1, True)

        with running(mosquitto.url) as daemon:
            wait_for(sim, lambda: sim.chips["r0"].device.gate.stop is not None)
            assert operate(sim, "status", "--json").json["stopped"]
            assert operate(sim, "resume").status == 0
            # Once the rover has left, the round can give the node no more.
            wait_for(sim, lambda: a.received_j > BUDGET_J - 1.5 and r0.home_m() < 0.1)
            assert a.received_j == pytest.approx(BUDGET_J, abs=1.5)
            assert sim.world.judge.violations == []

            assert operate(sim, "stop", "--json").json["confirmed"] == ["r0", "a"]
            mosquitto.kill()
            eventually(lambda: "broker" in operate(sim, "status", "--json").json["alerts"])
            stopped = operate(sim, "stop")
            assert stopped.status == 1
            assert "not confirmed by r0 (no link to the broker" in stopped.err
            devices = operate(sim, "status", "--json").json["devices"]
            assert {each["condition"] for each in devices} == {"lost"}
            daemon.terminate()
            assert daemon.wait(30) == 0
    assert wcv("export").status == 0
    with (tmp_path / "export" / "commands.csv").open(newline="") as file:
        assert [row["kind"] for row in csv.DictReader(file)].count("charge") >= 2
