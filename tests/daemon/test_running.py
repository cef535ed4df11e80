"""The real `wcv run`, on its own broker: stops are never lost, and trouble shows."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path

import psutil
import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from prometheus_client.parser import text_string_to_metric_families

from tests.brokers import free_port
from tests.commands import wcv
from tests.dashboard.helpers import eventually
from tests.sites import node, rover, site_of
from wcv.access import Secrets
from wcv.access.address import BrokerAddress
from wcv.access.mosquitto import find_mosquitto
from wcv.daemon.directory import Listing
from wcv.daemon.monitoring import STATUS_TOPIC, metrics
from wcv.daemon.reloading import check_reloadable
from wcv.daemon.stop_notes import note_paths
from wcv.errors import InputError
from wcv.sim.micropython import find_micropython
from wcv.site.loading import save_site
from wcv.site.rig import bench_site
from wcv.transports.mqtt import MqttTransport

SITE = site_of([node("a", 1, 0)])


@pytest.fixture(autouse=True)
def site_file(tmp_path, monkeypatch):
    for name in ("real", "tmp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    save_site(SITE, tmp_path / "real" / "lab.json")
    return tmp_path / "real" / "lab.json"


def status():
    result = wcv("status", "--json")
    return json.loads(result.out) if result.status == 0 else {}


@contextmanager
def running(site_file, port, *options):
    places = ["--port", str(port), "--dashboard-port", "0", "--no-on-need"]
    with subprocess.Popen(
        [sys.executable, "-m", "wcv", "run", site_file, *places, *options]
    ) as daemon:
        try:
            eventually(lambda: status() or daemon.poll() is not None)
            yield daemon
        finally:
            daemon.terminate()
            with suppress(subprocess.TimeoutExpired):
                daemon.wait(60)
            daemon.kill()


@pytest.mark.slow
def test_a_daemon_obeys_stops_by_any_path_or_user_and_shows_its_trouble(
    site_file, tmp_path, monkeypatch
):
    for name in ("one.json", "two.json"):
        (tmp_path / name).symlink_to(site_file)
    port = free_port()
    assert "it will be stopped" in wcv("stop", "two.json").err
    with running("one.json", port, "--record", "logs/") as daemon:
        eventually(lambda: status()["stopped"])
        assert "already runs" in wcv("run", "two.json", "--port", port, "--scheduler", "rmes").err
        assert wcv("resume", "--site", "two.json").status == 0
        assert not any(map(os.path.exists, note_paths(site_file)))

        # Another user has no listing, and may not write beside the site.
        with monkeypatch.context() as other:
            other.setenv("XDG_STATE_HOME", str(tmp_path / "other"))
            site_file.with_suffix(".stop").symlink_to(tmp_path / "nowhere" / "stop")
            assert "NOTHING is stopped" in wcv("stop").err
            assert wcv("stop", site_file).status == 1
        eventually(lambda: status()["stopped"])

        # No device has confirmed, and an older daemon that is down gets a note.
        save_site(SITE, tmp_path / "old.json")
        Listing(str(tmp_path / "old.json"), "127.0.0.1", free_port(), "").publish()
        stopped = wcv("stop", "--json")
        assert (stopped.status, json.loads(stopped.out)["unconfirmed"]) == (1, ["r0", "a"])
        assert (tmp_path / "old.stop").exists()
        assert str(tmp_path / "real") not in wcv("export", "--json").err
        assert "an operator" in (tmp_path / "export" / "events.csv").read_text()

        with closing(
            MqttTransport(BrokerAddress("127.0.0.1", port).with_login("a", "wrong"))
        ) as board:
            board.start(lambda *_: None, lambda: None)
            eventually(lambda: any(key.startswith("refused") for key in status()["alerts"]))

        save_site(site_of([node("a", 1, 0), node("b", 2, 0)]), site_file)
        daemon.send_signal(signal.SIGHUP)
        eventually(lambda: len(status()["devices"]) == 3)
        with open(f"/proc/{daemon.pid}/maps") as maps:
            assert not [line for line in maps if "llvmlite" in line or "highspy" in line]
    assert len(list((tmp_path / "logs").iterdir())) == 1


@pytest.mark.slow
def test_a_rehearsal_charges_takes_an_update_and_speaks_mqtt_5(site_file):
    if not (find_mosquitto() and find_micropython()):
        pytest.skip("this needs Mosquitto and MicroPython")
    air = {"sensors": [{"name": "air", "kind": "sht4x", "every_s": 2}]}
    save_site(site := site_of([node("a", 0.15, 0, energy_j=70, hardware=air)]), site_file)
    port, heard = free_port(), {}
    with running(site_file, port, "--simulate", "--home-assistant"):
        assert wcv("charge", "a", "--joules", 3, "--json").json["outcome"] == "done"
        assert wcv("update", site_file, "a", "--wait", 120).status == 0
        assert wcv("stop", "--json").json["confirmed"] == ["r0", "a"]

        observer = Secrets.for_site(site_file, site).observer
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.username_pw_set(observer.user, observer.password)
        client.on_message = lambda _, __, message: heard.update({message.topic: message.payload})
        client.connect("127.0.0.1", port)
        client.subscribe([("homeassistant/#", 0), (STATUS_TOPIC, 0)])

        def topic_with(words):
            client.loop(0.05)
            return next((topic for topic, payload in heard.items() if words in payload), None)

        assert eventually(lambda: topic_with(b'"stopped": true')) == STATUS_TOPIC
        eventually(lambda: topic_with(b"Emergency stop"))
        temperature = eventually(lambda: topic_with(b'"device_class": "temperature"'))
        client.publish(temperature, b"", retain=True)
        eventually(lambda: client.loop(0.05) or heard[temperature] == b"")
        client.disconnect()
        families = text_string_to_metric_families(metrics(status()).decode())
        assert {each.name: each.samples for each in families}["wcv_stopped"][0].value == 1
    assert wcv("export").status == 0
    assert "a,air,temperature" in Path("export/readings.csv").read_text()
    assert "update to" in Path("export/events.csv").read_text()
    assert not site_file.with_suffix(".journal.sqlite").exists()


@pytest.mark.slow
def test_a_rehearsal_leaves_a_stop_for_the_real_rig_and_ends_when_its_devices_do(site_file, capfd):
    assert "it will be stopped" in wcv("stop", site_file).err
    with running(site_file, free_port(), "--simulate") as daemon:
        eventually(lambda: status()["stopped"])
        assert wcv("resume").status == 0
        assert site_file.with_suffix(".stop").exists()
        children = psutil.Process(daemon.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert daemon.wait(200) == 1
    assert "the simulated devices have failed" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ({}, {"hardware": {"serial_port": "/dev/ttyUSB7"}}, "serial_port"),
        ({"source": "0"}, {"hardware": {"marker": 9, "marker_size_m": 0.1}}, "marker"),
        ({"source": "0"}, {"source": "1"}, "tracker"),
        ({}, {"source": "0"}, "tracker"),
        ({"source": "0"}, {"source": None}, "tracker"),
        ({"source": "0"}, {"hardware": {"radius_m": 0.1}}, None),
        ({}, {"hardware": {"marker": 9, "marker_size_m": 0.1}}, None),
    ],
)
def test_a_reload_never_leaves_a_port_or_the_daemons_tracker_on_the_old_site(old, new, named):
    def site(source=None, hardware=None):
        tracker = bench_site().tracker.model_dump() | {"source": source}
        return site_of([], [rover(hardware=hardware or {})], tracker=tracker)

    with pytest.raises(InputError, match=f"{named}.* a restart") if named else nullcontext():
        check_reloadable(site(**old), site(**old | new))


def test_a_stop_that_can_be_left_nowhere_says_so(site_file, monkeypatch):
    for path in note_paths(site_file):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(site_file.parent / "nowhere" / "stop")
    result = wcv("stop", site_file)
    assert (result.status, "is NOT stopped" in result.err) == (1, True)


def test_tls_is_not_promised_on_a_plain_broker(site_file):
    result = wcv("run", site_file, "--broker", f"mqtt://127.0.0.1:{free_port()}", "--tls")
    assert (result.status, "mqtts://" in result.err) == (2, True)
