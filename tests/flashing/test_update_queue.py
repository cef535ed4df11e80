"""`wcv update`, and the daemon's side of a transfer, with no board."""

import base64
import json
from unittest.mock import Mock

import pytest

from tests.commands import wcv
from tests.flashing.helpers import SITE
from wcv.daemon.directory import Listing, NoAnswerError
from wcv.daemon.events import Operator, Publish, Received
from wcv.daemon.journal import Journal
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener, Service
from wcv.flashing.queue import UpdateQueue
from wcv.flashing.sender import UpdateSender
from wcv.logs.recorder import Recorder
from wcv.logs.replaying import Replay
from wcv_protocol import topics
from wcv_protocol.messages import decode, encode


class Bench(Listener):
    """A real daemon with a sender, and a device `n0` that the test plays."""

    def __init__(self, site_file, *listeners):
        self.queue, self.sent, self._seq, self._now_ms = UpdateQueue(site_file), [], 0, 0
        self.service = Service(
            SITE,
            Policy(on_need=False),
            journal=Journal(site_file.with_suffix(".db"), durable=False),
            transports=[],
            planner=lambda *_: None,
            listeners=[self, UpdateSender(self.queue), *listeners],
            clock=lambda: self._now_ms,
        )
        self.service.start()

    def hear(self, kind, device="n0", **fields):
        self._seq += 1
        payload = encode({"boot": 1, "seq": self._seq, "up_ms": self._now_ms, **fields})
        self.service.submit(Received(f"wcv/1/from/{device}/{kind}", payload))
        self.service.turn()

    def run_until(self, at_ms):
        while self._now_ms < at_ms:
            self._now_ms += 100
            self.service.turn()

    def answer(self, state, **fields):
        self.hear("update", id=self.queue.updates()["n0"].id, state=state, **fields)

    def kinds(self):
        return [kind for kind, _ in self.sent]

    def observe(self, now_ms, item):
        if isinstance(item, Publish):
            channel, _, kind = topics.parse(item.topic)
            self.sent.append((kind, decode(channel, kind, item.payload)))


@pytest.fixture
def bench(site_file):
    wcv("update", site_file, "n0")
    return Bench(site_file)


def test_a_lost_message_is_mended_by_a_new_offer_and_a_repeat_is_not_answered(bench):
    bench.hear("presence", state="online")
    for offset in (0, 0, 384, 10**9):
        bench.answer("receiving", offset=offset)
    bench.run_until(2900)
    assert bench.kinds() == ["update", "chunk", "chunk"]
    bench.run_until(3500)
    bench.answer("receiving", offset=384)
    assert bench.kinds()[3:] == ["update", "chunk"]
    archive = bench.queue.archive(bench.queue.updates()["n0"])
    assert base64.b64decode(bench.sent[-1][1]["data"]) == archive[384:768]


def test_a_log_holds_the_transfer_and_replays_it(bench, site_file, tmp_path):
    bench = Bench(site_file, Recorder(tmp_path / "log"))
    bench.hear("presence", state="online")
    bench.answer("receiving", offset=384)
    bench.service.close()
    result = Replay(tmp_path / "log").result()
    assert (result["decisions"], result["differences"]) == (2, [])


def test_a_round_holds_up_a_transfer_but_not_the_end_of_a_trial(bench):
    bench.hear("report", SITE.rovers[0].id, last_id=0, energy_mj=9000, x_mm=0, y_mm=0)
    bench.service.obey(Operator("plan"))
    while not bench.service.describe()["round"]:
        bench.run_until(bench.service.now_ms() + 1000)
    bench.hear("presence", state="online", firmware="0.1.0+old")
    bench.answer("receiving", offset=0)
    bench.run_until(bench.service.now_ms() + 9000)
    assert not bench.sent
    bench.hear("presence", state="online", firmware="0.1.0+" + bench.queue.updates()["n0"].build)
    assert bench.kinds() == ["update"]


def test_a_refusal_for_now_keeps_it_queued_and_a_failure_ends_it_for_good(bench, site_file):
    bench.answer("low-energy")
    bench.run_until(29_000)
    assert not bench.sent
    bench.run_until(31_000)
    assert bench.kinds() == ["update"]
    bench.answer("rolled-back")
    bench.service.close()
    restarted = Bench(site_file)
    restarted.hear("presence", state="online")
    assert not restarted.sent
    wcv("update", site_file, "n0")
    restarted.run_until(1500)
    assert restarted.kinds() == ["update"]


def test_cancelling_reaches_a_running_daemon_and_frees_the_archive(bench, site_file):
    assert wcv("update", site_file, "--cancel", "--json").json == {"updates": {}}
    bench.run_until(1500)
    bench.hear("presence", state="online")
    assert not bench.sent
    assert not list(bench.queue.folder.glob("*.archive"))


@pytest.mark.parametrize("pattern", ["queue.json", "*.archive"])
def test_a_damaged_queue_is_reported_and_sends_nothing(bench, site_file, caplog, pattern):
    next(bench.queue.folder.glob(pattern)).write_text(json.dumps({"format": 2}))
    restarted = Bench(site_file)
    restarted.hear("presence", state="online")
    assert not restarted.sent
    assert "damaged" in caplog.text


def test_every_device_is_queued_by_default_and_waiting_in_vain_fails(site_file):
    result = wcv("update", site_file, "--wait", 0, "--json")
    assert json.loads(result.out)["updates"].keys() == {device.id for device in SITE.devices}
    assert result.status == 1
    assert wcv("update", site_file, "nobody").status == 2


def test_a_rehearsal_works_on_a_fresh_copy_of_the_queue(bench, site_file):
    real = bench.queue.updates()
    rehearsed = UpdateQueue.for_rehearsal(site_file)
    assert rehearsed.archive(rehearsed.updates()["n0"]) == bench.queue.archive(real["n0"])
    rehearsed.save_states({real["n0"].id: "done"})
    rehearsed.cancel(["n0"])
    assert (bench.queue.updates(), bench.queue.states()) == (real, {})
    again = UpdateQueue.for_rehearsal(site_file)
    assert (again.updates(), again.states()) == (real, {})


@pytest.mark.parametrize("running", [True, False])
def test_an_update_goes_to_a_rehearsal_only_while_it_runs(site_file, monkeypatch, running):
    monkeypatch.setenv("XDG_STATE_HOME", str(site_file.parent))
    Listing(str(site_file), "127.0.0.1", 1, "token", simulated=True).publish()
    answer = {"return_value": {"devices": []}} if running else {"side_effect": NoAnswerError}
    monkeypatch.setattr(Listing, "ask", Mock(**answer))
    assert ("rehearsal" in wcv("update", site_file, "n0").err) == running
    assert bool(UpdateQueue(site_file, simulated=True).updates()) == running
    assert bool(UpdateQueue(site_file).updates()) != running
