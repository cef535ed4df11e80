"""The client, in real MicroPython, against Mosquitto and the built-in broker."""

from dataclasses import replace

import pytest

from tests.brokers import Mosquitto, free_port
from tests.firmware.links.helpers import WILL, Link
from tests.firmware.micropython import wait_until
from tests.firmware.watching import Watcher
from tests.sites import node, site_of
from wcv.access import Secrets
from wcv.access.address import BrokerAddress
from wcv.access.mosquitto import write_config
from wcv.flashing.settings import mqtt_link
from wcv.transports.broker import OwnBroker

POLL = "wcv/1/to/n0/poll"


def secrets_of(folder, name="lab"):
    return Secrets.for_site(folder / f"{name}.toml", site_of([node("n0", 1, 1)]))


@pytest.fixture
def guarded(tmp_path):
    """Mosquitto with TLS, passwords and access rules."""
    secrets, port = secrets_of(tmp_path), free_port()
    config = write_config(secrets, tmp_path / "conf", "127.0.0.1", port, tls=True)[0]
    with Mosquitto(tmp_path, port, config):
        yield secrets, BrokerAddress("127.0.0.1", port, tls=True)


def test_messages_pass_both_ways_with_their_retain_flags(micropython, mosquitto):
    with Watcher(mosquitto.port) as watcher:
        watcher.publish(POLL, b"old", retain=True)
        watcher.publish("wcv/1/to/n1/poll", b"not ours", retain=True)
        link = Link(micropython, mosquitto.port)
        link.connect()
        watcher.publish(POLL, b"new")
        link.until(lambda: len(link.arrived) == 2)
        assert link.arrived == [(POLL, b"old", True), (POLL, b"new", False)]
        micropython.run("link.publish('wcv/1/from/n0/report', bytes(range(256)) * 4, False)")
        assert wait_until(lambda: watcher.heard)[0][1] == bytes(range(256)) * 4


def test_it_subscribes_again_after_a_broker_restart_with_no_saved_state(micropython, mosquitto):
    """https://github.com/micropython/micropython-lib/issues/321"""
    link = Link(micropython, mosquitto.port)
    link.connect()
    mosquitto.kill()
    wait_until(lambda: not link.poll())
    for _ in range(30):
        link.poll(10_000)
    link.until(lambda: micropython.value("link._stream is None"))
    mosquitto.start()
    link.connect(10_000)
    with Watcher(mosquitto.port) as watcher:
        watcher.publish(POLL, b"{}")
    assert link.until(lambda: link.arrived) == [(POLL, b"{}", False)]


def test_the_will_follows_a_power_cut_but_not_a_goodbye(micropython, mosquitto):
    with Watcher(mosquitto.port) as watcher:
        link = Link(micropython, mosquitto.port)
        link.connect()
        micropython.run(f"link.publish({WILL[0]!r}, b'sleeping', True); link.suspend()")
        link.connect()
        micropython.run(f"link.publish({WILL[0]!r}, b'online', True)")
        micropython.process.kill()
        wait_until(lambda: len(watcher.heard) >= 3)
    assert [payload for _, payload, _ in watcher.heard] == [b"sleeping", b"online", WILL[1]]
    with Watcher(mosquitto.port) as latecomer:
        assert wait_until(lambda: latecomer.heard) == [(*WILL, True)]


def test_it_logs_in_to_mosquitto_over_tls(micropython, guarded):
    secrets, address = guarded
    link = Link(micropython, **mqtt_link("n0", secrets, address, None))
    link.connect()
    link.poll(5000)
    link.until(lambda: not micropython.value("link._awaited"))
    assert link.poll()


def test_it_logs_in_to_the_built_in_broker_over_tls(micropython, tmp_path):
    secrets = secrets_of(tmp_path)
    with OwnBroker(secrets=secrets, tls=True) as broker:
        address = BrokerAddress("127.0.0.1", broker.address.port, tls=True)
        link = Link(micropython, **mqtt_link("n0", secrets, address, None))
        link.connect()
        assert link.poll()


@pytest.mark.parametrize("fault", ["authority", "name", "password", "plain"])
def test_a_broker_or_a_login_that_is_not_right_is_refused(micropython, guarded, tmp_path, fault):
    secrets, address = guarded
    settings = mqtt_link("n0", secrets, address, None)
    words = "certificate rejected"
    if fault == "authority":
        settings["tls"] = mqtt_link("n0", secrets_of(tmp_path, "other"), address, None)["tls"]
    elif fault == "name":
        settings["tls"]["name"] = "another-broker"
    elif fault == "password":
        settings["password"], words = "stale", "user and password"
    else:
        del settings["tls"]
        words = "TLS at one end only"
    link = Link(micropython, **settings)
    link.until_it_says("wcv: broker")
    assert words in micropython.console
    assert not link.poll()


@pytest.mark.parametrize(("shift", "wound"), [(1, True), (-1, False)])
def test_a_clock_behind_the_time_of_flashing_is_wound_forward(micropython, guarded, shift, wound):
    secrets, address = guarded
    settings = mqtt_link("n0", secrets, replace(address, ca_file=secrets.ca_file()), None)
    year, *rest = settings["tls"]["clock"]
    settings["tls"]["clock"] = [year + shift, *rest]
    Link(micropython, **settings).connect()
    set_to = [event[2] for event in micropython.value("chip.events") if event[1] == "rtc"]
    assert set_to == [[year + 1, *rest[:2], 0, *rest[2:], 0]] * wound
