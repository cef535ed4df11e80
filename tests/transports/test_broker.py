import random
import socket
import struct
import subprocess
import sys

import pytest

from tests.transports.helpers import PATIENCE_S, Inbox, Visitor, wait_until
from wcv.errors import InputError, WcvError
from wcv.transports.broker import OwnBroker
from wcv.transports.mqtt import MqttTransport

either_program = pytest.mark.parametrize("program", ["built-in", "either"])


@pytest.fixture(scope="module")
def address():
    with OwnBroker() as broker:
        yield broker.address


def packet(kind, *parts):
    body = b"".join(parts)
    return bytes([kind, len(body)]) + body


def text(value):
    return struct.pack("!H", len(value)) + value


def connect(name, keepalive_s=0):
    header = text(b"MQTT") + struct.pack("!BBH", 4, 0b110, keepalive_s)
    return packet(0x10, header, text(name), text(b"will/" + name), text(b"gone"))


def dial(address):
    return socket.create_connection((address.host, address.port), PATIENCE_S)


def test_a_retained_message_waits_until_it_is_cleared(address, keep):
    early = keep(Visitor(address)).subscribe("kept/+")
    early.publish("kept/a", b"1", retain=True)
    early.publish("kept/b", b"2", retain=True, qos=2)
    early.publish("kept/a", b"", retain=True, qos=0)
    assert [retained for _, _, retained in early.heard()] == [False] * 3
    late = keep(Visitor(address))
    assert late.heard() == []
    assert late.subscribe("kept/#").heard() == [("kept/b", b"2", True)]


def test_a_will_goes_out_only_without_a_goodbye(address, keep):
    watcher = keep(Visitor(address)).subscribe("left/+")
    Visitor(address, will=("left/polite", b"gone")).close()
    keep(Visitor(address, will=("left/abrupt", b"gone"))).vanish()
    assert watcher.next()[0] == "left/abrupt"
    assert watcher.heard() == []


def test_a_client_that_goes_silent_in_mid_packet_is_dropped(address, keep):
    watcher = keep(Visitor(address)).subscribe("will/mute")
    keep(dial(address)).sendall(connect(b"mute", keepalive_s=1) + b"\x30\x20abc")
    assert watcher.next()[1] == b"gone"


def test_a_rebooted_device_is_not_buried_by_its_old_will(address, keep):
    before = keep(Visitor(address, client_id="n1", will=("state/n1", b"lost", 0, True)))
    after = keep(Visitor(address, client_id="n1"))
    after.publish("state/n1", b"online", retain=True)
    before.close()
    assert after.subscribe("state/n1").heard() == [("state/n1", b"online", True)]


def test_the_last_messages_before_a_goodbye_arrive_in_order(address, keep):
    watcher = keep(Visitor(address)).subscribe("burst")
    burst = b"".join(packet(0x30, text(b"burst"), b"%d" % number) for number in range(500))
    keep(dial(address)).sendall(connect(b"hasty") + burst + packet(0xE0))
    assert [int(watcher.next()[1]) for _ in range(500)] == list(range(500))


def test_damaged_packets_end_only_their_own_connection(keep, capfd):
    rng = random.Random(0)
    sound = (
        connect(b"x")
        + packet(0x82, b"\0\1", text(b"a/+"), b"\0")
        + packet(0x34, text(b"a/b"), b"\0\2", b"hello")
        + packet(0x62, b"\0\2")
        + packet(0xA2, b"\0\3", text(b"a/+"))
        + packet(0xC0)
    )
    with OwnBroker() as broker:
        bystander = keep(Visitor(broker.address)).subscribe("alive")
        for _ in range(400):
            data = bytearray(sound)
            for _ in range(rng.randint(1, 3)):
                data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
            with dial(broker.address) as connection:
                connection.sendall(data)
        bystander.publish("alive")
        assert bystander.next()[0] == "alive"
    assert capfd.readouterr() == ("", "")


@either_program
def test_a_busy_port_is_named(address, program):
    with pytest.raises(WcvError, match=f"port {address.port} of 127.0.0.1 is in use"):
        OwnBroker(port=address.port, program=program).start()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "pi.local"])
def test_it_will_not_face_the_network_without_passwords(host):
    with pytest.raises(InputError, match="needs passwords"):
        OwnBroker(host)  # Making one opens no socket.


@either_program
def test_a_dead_broker_comes_back_on_its_port(keep, program):
    with OwnBroker(program=program) as broker:
        inbox = Inbox().attach(keep(MqttTransport(broker.address)))
        first = broker._child
        first.kill()
        wait_until(lambda: broker.check() or broker._child is not first)
        inbox.connected()
        assert [trouble.kind for trouble in broker.take_troubles()] == ["restarted"]


def test_a_mosquitto_that_cannot_start_gives_way_to_the_built_in_broker(tmp_path, monkeypatch):
    broken = tmp_path / "mosquitto"
    broken.write_text("#!/bin/sh\necho 'Error: Unable to open config file.'\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with OwnBroker(program="either") as broker:
        assert broker.program == "built-in"
    with pytest.raises(WcvError, match="Unable to open config file"):
        OwnBroker(program="mosquitto").start()


@either_program
def test_it_dies_with_its_parent(keep, program):
    script = (
        "from wcv.transports.broker import OwnBroker\n"
        f"with OwnBroker(program={program!r}) as broker:\n"
        "    print(broker.address.port, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        port = int(parent.stdout.readline())
        connection = keep(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
        connection.sendall(connect(b"last"))
        assert connection.recv(4) == b"\x20\2\0\0"
        parent.kill()
    assert connection.recv(1) == b""
