"""Two daemons on the same devices: https://github.com/knolleary/pubsubclient/issues/129"""

import subprocess
import sys
from contextlib import closing

import pytest

from tests.commands import wcv
from tests.dashboard.helpers import eventually
from tests.sites import node, rover, site_of
from wcv.access.address import BrokerAddress
from wcv.daemon.events import Operator, RefusedError
from wcv.daemon.journal import Journal
from wcv.daemon.policy import Policy
from wcv.daemon.service import Service
from wcv.daemon.twins import HEARTBEAT, TwinWatch, refuse_twin
from wcv.errors import WcvError
from wcv.site.loading import save_site
from wcv.transports.mqtt import MqttTransport

SITE = site_of([node("a", 1, 0)], name="west")


@pytest.mark.slow
def test_a_second_daemon_is_refused_and_the_first_reloads(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    west, east = tmp_path / "west.json", tmp_path / "east.json"
    for path in (west, east):
        save_site(SITE, path)
    options = ["--broker", mosquitto.url, "--dashboard-port", "0", "--no-on-need"]
    with subprocess.Popen([sys.executable, "-m", "wcv", "run", west, *options]) as daemon:
        try:
            eventually(lambda: wcv("status", west).status == 0)
            others = site_of([node("b", 1, 0)], [rover("r9")])
            refuse_twin(BrokerAddress.parse(mosquitto.url), others)
            eventually(lambda: wcv("status", west, "--json").json["uptime_s"] > 3)
            command = [sys.executable, "-m", "wcv", "run", east, *options]
            second = subprocess.run(command, capture_output=True, text=True, timeout=200)
            assert (second.returncode, "another daemon (site 'west')" in second.stderr) == (1, True)

            west.write_text(west.read_text().replace('"west"', '"west", "oops": 1'))
            faulty = wcv("reload", west)
            assert (faulty.status, "oops" in faulty.err) == (2, True)
            save_site(site_of([node("a", 1, 0), node("b", 2, 0)], name="west"), west)
            assert wcv("reload", west, "--json").json["changes"] == ["b is added"]
            assert len(wcv("status", west, "--json").json["devices"]) == 3
        finally:
            daemon.kill()


@pytest.mark.parametrize("uptime_ms", [0, 100_000])
def test_of_two_daemons_that_meet_the_younger_ends_if_new_and_else_stands_back(
    tmp_path, mosquitto, uptime_ms
):
    def start(name, clock):
        link = MqttTransport(BrokerAddress.parse(mosquitto.url), [HEARTBEAT])
        parts = {"transports": [link], "listeners": [TwinWatch()], "planner": None, "clock": clock}
        service = Service(SITE, Policy(), journal=Journal(tmp_path / name, durable=False), **parts)
        return closing(service)

    now_ms = 0
    with start("elder", lambda: now_ms) as elder:
        now_ms = 10_000
        with start("younger", lambda: now_ms) as younger:
            now_ms += uptime_ms
            elder.start()
            younger.start()

            def both_know():
                for service in (elder, younger):
                    service.turn(0.01)
                return all("twin-daemon" in each.describe()["alerts"] for each in (elder, younger))

            if not uptime_ms:
                with pytest.raises(WcvError, match="already commands"):
                    eventually(both_know)
                return
            eventually(both_know)
            elder.obey(Operator("plan"))
            with pytest.raises(RefusedError, match="another daemon"):
                younger.obey(Operator("plan"))
