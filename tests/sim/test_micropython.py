"""The firmware in real MicroPython processes, over TCP and a real broker."""

import json
import subprocess
import sys
from contextlib import closing

import pytest

from tests.sim.rigs import cooperative_site, one_round, played
from tests.transports.helpers import Visitor
from wcv.access.address import BrokerAddress
from wcv.errors import InputError
from wcv.sim.micropython import find_micropython


def test_a_chosen_micropython_is_used_or_refused_but_never_replaced(tmp_path, monkeypatch):
    (own := tmp_path / "own").touch(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WCV_MICROPYTHON", "./own")
    assert find_micropython() == str(own)
    own.unlink()
    with pytest.raises(InputError, match=r"WCV_MICROPYTHON is '\./own'"):
        find_micropython()


@pytest.mark.slow
def test_the_demo_carries_energy_over_two_hops():
    done = subprocess.run(
        [sys.executable, "-m", "wcv", "demo", "--json", "--speed", "12"],
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["runtime"], result["violations"]) == ("micropython", [])
    assert result["measured_value"] > 0.97 * result["planned_value"]
    assert "n0 shared to n1" in done.stderr
    assert result["nodes"]["n2"]["energy_j"] == pytest.approx(16 + 7, abs=1)


def test_a_small_cooperative_round_on_mosquitto_keeps_to_its_sites_topics(mosquitto):
    site = cooperative_site(3, 2, 3).model_copy(update={"topic_prefix": "east"})
    broker = BrokerAddress.parse(mosquitto.url)
    with closing(Visitor(broker).subscribe("#")) as bystander:
        setup = {"runtime": "micropython", "broker": broker, "speed": 12}
        result, _ = played(site, one_round("csco", "cost"), **setup)
        assert {topic.partition("/")[0] for topic, _, _ in bystander.heard()} == {"east"}
    assert result["violations"] == []
    # A busy computer delays leases, and a station then pauses within its window.
    assert result["measured_value"] == pytest.approx(result["planned_value"], rel=0.15)
    assert all(held["energy_j"] > 0.8 * 300 for held in result["nodes"].values())
    assert all(vehicle["from_home_m"] < 0.1 for vehicle in result["vehicles"].values())
