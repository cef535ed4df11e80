import json
import sys
from contextlib import closing

import pytest

from tests.access.test_rights import make_secrets
from tests.brokers import Mosquitto, free_port
from tests.commands import wcv
from tests.transports.helpers import FakeBoard, Visitor
from wcv.transports.broker import OwnBroker


@pytest.fixture(autouse=True)
def no_daemons(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


def examine(*arguments, port=None):
    result = wcv("doctor", *arguments, "--port", port or free_port(), "--json")
    report = json.loads(result.out)
    assert result.status == (0 if report["ok"] else 1)
    return {
        found["subject"]: f"{found['verdict']}: {found['text']} {found['cure']}"
        for found in report["findings"]
    }


def test_a_sound_installation_has_no_fault():
    found = examine()
    assert found["installation"].startswith("ok")
    assert found["broker"].startswith("ok")


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert examine()["installation"].startswith("fault: ModuleNotFoundError: import of highspy")


def test_a_bad_site_does_not_end_the_other_checks(tmp_path):
    (tmp_path / "lab.toml").write_text("nodes = 3")
    found = examine(tmp_path / "lab.toml")
    assert found["site"].startswith("fault")
    assert "broker" in found


def test_absent_and_shared_ports_are_found(tmp_path):
    ports = {"a": "usb", "b": "usb", "c": "gone"}
    rover = {"x": 0, "y": 0, "capacity_j": 100, "move_j_per_m": 1}
    rovers = [
        rover | {"id": name, "hardware": {"serial_port": str(tmp_path / port)}}
        for name, port in ports.items()
    ]
    (tmp_path / "lab.json").write_text(json.dumps({"rovers": rovers}))
    with closing(FakeBoard(tmp_path / "usb")):
        found = examine(tmp_path / "lab.json")
    assert found["a"].startswith("ok")
    assert "also a's" in found["b"]
    assert "Plug the board in" in found["c"]
    assert not (tmp_path / "lab.secrets.json").exists()


@pytest.mark.parametrize("tracked", [False, True])
def test_a_vehicle_with_no_tracker_and_no_range_sensor_is_warned_of(tmp_path, tracked):
    rover = {"x": 0, "y": 0, "capacity_j": 100, "move_j_per_m": 1}
    rovers = [rover | {"id": "blind"}, rover | {"id": "kit", "hardware": {"board": "xrp"}}]
    (tmp_path / "lab.json").write_text(json.dumps({"rovers": rovers, "position_fixes": tracked}))
    warning = examine(tmp_path / "lab.json").get("vehicles", "")
    assert warning.startswith("warning: if an obstacle holds blind back") is not tracked


def test_an_open_a_busy_and_a_dead_broker_are_told_apart(mosquitto):
    assert "wcv broker-config" in examine("--broker", mosquitto.url)["broker"]
    assert f"--broker {mosquitto.url}" in examine(port=mosquitto.port)["broker"]
    mosquitto.kill()
    assert "Connection refused" in examine("--broker", mosquitto.url)["broker"]


def test_the_sites_login_is_tried_without_evicting_the_daemon(tmp_path):
    secrets = make_secrets(tmp_path)
    with (
        OwnBroker(secrets=secrets, tls=True) as broker,
        closing(Visitor(broker.address, secrets.daemon)) as daemon,
    ):
        url = broker.address.url
        found = examine(tmp_path / "lab.json", "--broker", url)
        assert (found["broker"][:2], found["delivery"][:2]) == ("ok", "ok")
        assert "not trusted" in examine("--broker", url)["broker"]
        assert daemon.heard() == []


def test_a_login_without_rights_is_a_fault(tmp_path):
    """https://github.com/eclipse-paho/paho.mqtt.python/issues/895"""
    port = free_port()
    (tmp_path / "acl").write_text("topic read #\n")
    config = f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {tmp_path / 'acl'}\n"
    (tmp_path / "conf").write_text(config)
    with Mosquitto(tmp_path, port, tmp_path / "conf") as broker:
        assert "drops its stops" in examine("--broker", broker.url)["delivery"]
