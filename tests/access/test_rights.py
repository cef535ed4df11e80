"""The same rights, tried on the built-in broker and on a real Mosquitto."""

import json
from dataclasses import replace

import pytest

from tests.brokers import Mosquitto, free_port
from tests.commands import wcv
from tests.transports.helpers import Inbox, Visitor, wait_until
from wcv.access import Secrets
from wcv.access.address import BrokerAddress
from wcv.access.mosquitto import find_mosquitto
from wcv.errors import WcvError
from wcv.site.loading import load_site
from wcv.transports.broker import OwnBroker
from wcv.transports.mqtt import MqttTransport
from wcv_protocol.topics import FROM, SEEN, TO, topic

ODD_IDS = ["#", "+", "a/b: é", "@daemon"]


def make_secrets(folder, ids=("n1", "n2", *ODD_IDS), **keys):
    path = folder / "lab.json"
    nodes = [{"id": name, "x": 0, "y": 0, "capacity_j": 1} for name in ids]
    rovers = [{"id": "r0", "x": 0, "y": 0, "capacity_j": 1, "move_j_per_m": 1}]
    path.write_text(json.dumps({"nodes": nodes, "rovers": rovers, **keys}))
    return Secrets.for_site(path, load_site(path, energy_required=False))


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("site"))


def serve(program, secrets, tls=False):
    if program == "mosquitto" and not find_mosquitto():
        pytest.skip("Mosquitto is not installed")
    return OwnBroker(secrets=secrets, tls=tls, program=program)


@pytest.fixture(scope="module", params=["built-in", "mosquitto"])
def program(request):
    return request.param


@pytest.fixture(scope="module")
def address(program, secrets):
    with serve(program, secrets) as broker:
        yield broker.address


@pytest.fixture(scope="module")
def tls_address(program, secrets):
    with serve(program, secrets, tls=True) as broker:
        yield broker.address


@pytest.fixture
def visit(address, keep):
    return lambda *arguments, **options: keep(Visitor(address, *arguments, **options))


def topics_heard(visitor):
    return [name for name, _, _ in visitor.heard()]


def test_nobody_gets_in_without_their_own_password(visit, secrets):
    node = secrets.device("n1")
    assert visit(node).admitted
    assert not visit().admitted
    assert not visit(replace(node, password="")).admitted
    assert not visit(replace(node, user="r0")).admitted
    assert not visit(replace(node, user="stranger")).admitted


def test_each_account_writes_only_its_own_topics(visit, secrets):
    report, other = topic(FROM, "n1", "report"), topic(FROM, "n2", "report")
    drive, stop = topic(TO, "r0", "drive"), topic(TO, "r0", "stop")
    fix, discovery = topic(SEEN, "r0", "fix"), "homeassistant/sensor/n1/battery/state"
    observer = visit(secrets.observer).subscribe("#")
    for account, allowed in [
        (secrets.device("n1"), [report]),
        (secrets.daemon, [drive, stop, discovery]),
        (secrets.operator, [stop]),
        (secrets.tracker, [fix]),
        (secrets.observer, []),
    ]:
        writer = observer if account == secrets.observer else visit(account)
        for name in (report, other, drive, stop, fix, discovery):
            writer.publish(name)
        assert topics_heard(observer) == allowed


@pytest.mark.parametrize("device_id", ODD_IDS)
def test_an_odd_id_gains_no_rights(visit, secrets, device_id):
    observer = visit(secrets.observer).subscribe("#")
    device = visit(secrets.device(device_id))
    own = topic(FROM, device_id, "report")
    for name in (topic(FROM, "n1", "report"), topic(TO, "r0", "drive"), own):
        device.publish(name)
    assert topics_heard(observer) == [own]


def test_a_device_hears_only_its_own_commands(visit, secrets):
    daemon = visit(secrets.daemon).subscribe("wcv/1/from/+/+")
    rover = visit(secrets.device("r0"))
    rover.publish(topic(FROM, "r0", "presence"), retain=True)
    node = visit(secrets.device("n1")).subscribe("#")
    daemon.publish(topic(TO, "r0", "drive"))
    daemon.publish(topic(TO, "n1", "poll"))
    rover.publish(topic(FROM, "r0", "presence"), b"", retain=True)
    assert topics_heard(node) == [topic(TO, "n1", "poll")]


def test_a_last_will_cannot_command_a_rover(visit, secrets):
    observer = visit(secrets.observer).subscribe("#")
    forger = visit(secrets.device("n1"), will=(topic(TO, "r0", "drive"), b"{}", 0, True))
    forger.vanish()
    presence = topic(FROM, "n1", "presence")
    visit(secrets.device("n1"), will=(presence, b"gone")).vanish()
    assert observer.next() == (presence, b"gone", False)
    assert visit(secrets.device("r0")).subscribe("#").heard() == []


def test_taking_a_client_id_evicts_nobody(visit, secrets):
    rover = visit(secrets.device("r0"), "r0").subscribe(topic(TO, "r0", "+"))
    assert visit(secrets.device("n1"), "r0").admitted
    assert not visit(replace(secrets.device("r0"), password="wrong"), "r0").admitted
    visit(secrets.daemon).publish(topic(TO, "r0", "stop"))
    assert topics_heard(rover) == [topic(TO, "r0", "stop")]


def refusal(address, keep):
    transport = keep(MqttTransport(address))
    transport.start(lambda *_: None, lambda: None)
    with pytest.raises(WcvError) as caught:
        wait_until(transport.check)
    return str(caught.value)


def test_a_refused_login_is_explained_without_its_password(address, keep):
    message = refusal(replace(address, password="hunter2"), keep)
    assert "refused user '@daemon'" in message
    assert "hunter2" not in message


def test_the_daemon_talks_over_tls(tls_address, secrets, keep):
    transport = keep(MqttTransport(tls_address))
    inbox = Inbox().attach(transport)
    rover = keep(Visitor(tls_address, secrets.device("r0"))).subscribe(topic(TO, "r0", "+"))
    rover.publish(topic(FROM, "r0", "report"))
    transport.publish(topic(TO, "r0", "stop"), b"{}")
    assert inbox.next()[0] == topic(FROM, "r0", "report")
    assert rover.next()[0] == topic(TO, "r0", "stop")


def test_another_sites_broker_is_not_trusted(tls_address, tmp_path, keep):
    foreign = replace(tls_address, ca_file=make_secrets(tmp_path).ca_file())
    assert "not trusted" in refusal(foreign, keep)


def test_the_broker_says_whom_it_refused_and_what_it_dropped(program, secrets, keep):
    node, forbidden = secrets.device("n1"), topic(TO, "r0", "drive")
    with serve(program, secrets) as broker:
        assert not keep(Visitor(broker.address, replace(node, password="wrong"))).admitted
        keep(Visitor(broker.address, node)).publish(forbidden)
        keep(Visitor(broker.address, node))
        troubles = []
        wait_until(lambda: troubles.extend(broker.take_troubles()) or len(troubles) == 3)
    assert [trouble.kind for trouble in troubles] == ["refused", "denied", "replaced"]
    assert troubles[0].who in ("n1", "127.0.0.1")
    assert troubles[1] == ("denied", "n1", forbidden)
    assert "'n1'" in str(troubles[2])


def test_new_accounts_get_in_while_the_others_stay_connected(program, tmp_path, keep):
    before = make_secrets(tmp_path, ["n1", "n2"])
    with serve(program, before) as broker:
        staying = keep(Visitor(broker.address, before.observer)).subscribe("#")
        after = make_secrets(tmp_path, ["n1", "n3"])
        watcher = after.named_observer("plots")
        broker.admit(after)
        wait_until(lambda: keep(Visitor(broker.address, watcher)).admitted)
        assert not keep(Visitor(broker.address, before.device("n2"))).admitted
        keep(Visitor(broker.address, after.device("n3"))).publish(topic(FROM, "n3", "report"))
        assert topics_heard(staying) == [topic(FROM, "n3", "report")]


def test_two_clients_with_one_login_are_noticed(address, keep):
    """https://github.com/knolleary/pubsubclient/issues/129"""
    first, second = keep(MqttTransport(address)), keep(MqttTransport(address))
    Inbox().attach(first)
    assert not first.has_twin
    Inbox().attach(second)
    wait_until(lambda: first.has_twin)


def test_an_mqtt_5_observer_gets_a_discovery_message_and_can_clear_it(secrets, keep):
    config = "homeassistant/sensor/wcv_n1/battery/config"
    with serve("mosquitto", secrets) as broker:
        keep(Visitor(broker.address, secrets.daemon)).publish(config, retain=True)
        home = keep(Visitor(broker.address, secrets.observer, version=5)).subscribe(config)
        assert home.next() == (config, b"{}", True)
        home.publish(config, b"", retain=True)
        assert keep(Visitor(broker.address, secrets.daemon)).subscribe(config).heard() == []


def test_sites_with_the_same_ids_share_a_mosquitto_and_never_hear_each_other(tmp_path, keep):
    sites = []
    for name, keys in (("east", {}), ("west", {"topic_prefix": "lab/west"})):
        (tmp_path / name).mkdir()
        sites.append(make_secrets(tmp_path / name, **keys))
    port, folder = free_port(), tmp_path / "with space"
    files = [tmp_path / name / "lab.json" for name in ("east", "west")]
    where = ["--listen", "127.0.0.1", "--port", port]
    assert wcv("broker-config", files[0], folder, *where, "--also", files[1]).status == 0
    assert wcv("broker-config", files[0], folder, "--also", files[0]).status == 2
    report, stop = topic(FROM, "r0", "report"), topic(TO, "r0", "stop")
    with Mosquitto(tmp_path, port, folder / "wcv.conf"):
        address = BrokerAddress("127.0.0.1", port)
        daemons = [keep(MqttTransport(site.sign_in(address, site.daemon))) for site in sites]
        inboxes = [Inbox().attach(daemon) for daemon in daemons]
        east, west = (keep(Visitor(address, site.device("r0"))).subscribe("#") for site in sites)
        for name in (report, f"lab/west/{report}"):
            east.publish(name, b"east")
            west.publish(name, b"west")
        assert [inbox.next()[:2] for inbox in inboxes] == [(report, b"east"), (report, b"west")]
        daemons[1].publish(stop, b"{}")
        assert west.next()[0] == f"lab/west/{stop}"
        assert east.heard() == []


def test_broker_config_with_tls_leaves_the_certificate_that_clients_need(tmp_path):
    secrets = make_secrets(tmp_path)
    assert wcv("broker-config", tmp_path / "lab.json", tmp_path / "out", "--tls").status == 0
    assert (tmp_path / "lab.ca.pem").read_text() == secrets.authority().certificate
