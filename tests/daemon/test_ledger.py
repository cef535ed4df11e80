"""The executor and its ledger, with devices that the test plays."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.sim.rigs import chain_site, run_until, simulated
from tests.sites import node, rover, site_of, station
from wcv.daemon.alerts import Alerts
from wcv.daemon.events import Remember
from wcv.daemon.executor import Executor
from wcv.daemon.learning import Learning
from wcv.daemon.messages import Charge, Dock, Drive, Receive, Report, Result, Send, Serve
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.step_runner import Step
from wcv.daemon.waiting import until

SITE = site_of([node("a", 1, 0), node("b", 2, 0)], [rover()], stations=[station("s", 3, 0)])
CHARGE = Charge(budget_mj=9000, x_mm=0, y_mm=0, home_mm=0)
DOCK = Dock(x_mm=0, y_mm=0, home_mm=0)
DRIVE = Drive(waypoints_mm=[0, 0], home_mm=0)


class Desk:
    """An executor with one job, in which every device has reported 20 J."""

    def __init__(self, memory=None, boot=1):
        self.memory, self.outbox, self._seq, self._boot = dict(memory or {}), Outbox(), 0, boot
        learning = Learning(self.outbox, self.memory)
        alerts = Alerts(self.outbox)
        self.network = Network(SITE, Policy(), learning, alerts, self.outbox, self.memory)
        self.executor = Executor(self.network, learning, alerts, self.outbox, self.memory)
        self.job = self.executor.job("round", self.memory)
        for name in self.network:
            self.report(name, 20)

    def hear(self, name, kind, **fields):
        self._seq += 1
        message = kind(boot=self._boot, seq=self._seq, up_ms=self.outbox.now_ms, **fields)
        self.executor.take(name, message, fresh=self.network[name].take(message, message.up_ms))
        self.executor.advance()

    def report(self, name, energy_j, **fields):
        self.hear(name, Report, last_id=0, energy_mj=round(1000 * energy_j), **fields)

    def end(self, name, moved_j, number=1):
        amounts = {"moved_mj": 1000 * moved_j, "on_ms": 7000, "driven_mm": 0}
        self.hear(name, Result, id=number, outcome="done", **amounts)

    def crash(self, boot=1):
        for effect in self.outbox.take():
            if isinstance(effect, Remember):
                self.memory[effect.key] = json.loads(json.dumps(effect.value))
        desk = Desk({key: value for key, value in self.memory.items() if value is not None}, boot)
        desk.executor.start(desk.job, desk.job.recover())
        desk.executor.advance()
        return desk


@pytest.fixture
def desk():
    return Desk()


def test_each_kind_of_command_is_booked_in_its_own_account_and_adds_up(desk):
    commands = [
        ("a", Receive(budget_mj=9000), True),
        ("a", Receive(budget_mj=9000), False),
        ("b", Send(budget_mj=9000, port=0), False),
        ("b", DRIVE, False),
        ("r0", CHARGE, False),
        ("r0", DRIVE, False),
        ("s", Serve(duration_ms=9000), False),
        ("b", DOCK, False),
        ("r0", DOCK, False),
    ]
    for moved_j, (name, command, from_rover) in 2 * list(enumerate(commands, 1)):
        order = desk.job.issue(name, command, 9, from_rover=from_rover)
        desk.end(name, moved_j, order.id)
        assert desk.job.books.settle(order) == (7 if name == "s" else moved_j)
    accounts = desk.crash().job.accounts
    assert (accounts.gained_j, accounts.charged_j) == ({"a": 6, "b": 10}, {"a": 2})
    assert (accounts.charging_j, accounts.moving_j, accounts.served_s) == (10, 30, {"s": 14})
    assert not accounts.claims


def test_a_claim_that_nobody_can_account_for_after_a_crash_counts_as_spent(desk):
    desk.job.issue("a", Receive(budget_mj=9000), 9, from_rover=True)
    desk.job.issue("r0", CHARGE, 12)
    accounts = desk.crash(boot=2).job.accounts
    assert (accounts.charged_j, accounts.charging_j, accounts.claims) == ({"a": 9}, 12, {})


def test_after_a_crash_a_device_is_asked_what_it_metered_and_it_is_booked_once(desk):
    desk.job.issue("a", Receive(budget_mj=9000), 9, from_rover=True)
    desk = desk.crash()
    desk.end("a", 4)
    desk.end("a", 4)
    assert desk.crash().job.accounts.charged_j == {"a": 4}


@pytest.mark.parametrize(
    ("command", "after_s", "now_j", "report", "booked"),
    [
        (Receive(budget_mj=9000), 10, 23, {}, 3),
        (Receive(budget_mj=9000), 600, 23, {}, 3),
        (Receive(budget_mj=9000), 10, 40, {}, 9),
        (Receive(budget_mj=9000), 10, 19, {}, 0),
        (Send(budget_mj=9000, port=0), 10, 18, {}, 2),
        (Receive(budget_mj=9000), 601, 23, {}, 9),
        (Receive(budget_mj=9000), 10, 23, {"task": 1}, 9),
        (Serve(duration_ms=9000), 4, 20, {}, 4),
        (Serve(duration_ms=9000), 40, 20, {}, 9),
    ],
)
def test_without_a_result_the_store_or_the_clock_tells(
    desk, command, after_s, now_j, report, booked
):
    order = desk.job.issue("a", command, 9)
    desk.outbox.set_clock(1000 * after_s)
    desk.report("a", now_j, **report)
    assert desk.job.books.settle(order) == pytest.approx(booked)


def test_energy_given_to_a_node_that_never_woke_uses_its_limit_but_is_no_gain(desk):
    desk.job.books.claim_for_flat("a", 9, from_rover=True)
    desk.job.books.book("a", 4, 5, arrived=False)
    assert (desk.job.accounts.charged_j, desk.job.accounts.gained_j) == ({"a": 5}, {})


def test_a_call_at_the_depot_does_not_renew_a_rovers_budget(desk):
    assert desk.job.books.budget_j("r0") == 20
    order = desk.job.issue("r0", DRIVE)
    desk.report("r0", 8)
    desk.end("r0", 12)
    desk.job.books.settle(order)
    desk.report("r0", 500)
    assert desk.job.books.budget_j("r0") == desk.crash().job.books.budget_j("r0") == 8
    assert desk.executor.job("another").books.budget_j("r0") == 500


def test_what_a_job_has_given_up_on_outlasts_a_crash_but_not_the_job(desk):
    for name, value in (("a", 5), ("b", 2)):
        desk.job.give_up_on(name, "why")
        desk.job.give_up_on_dock("r0", name, "why")
        desk.job.give_up_on_cable(name, "c", "why")
        desk.job.count_plan(value)
    desk = desk.crash()
    accounts = desk.job.accounts
    assert accounts.bad_devices == accounts.bad_docks == ("a", "b")
    assert accounts.bad_cables == (("a", "c"), ("b", "c"))
    assert (accounts.planned_value, accounts.plans) == (5, 2)
    desk.job.close()
    assert desk.crash().job.accounts.plans == 0


class Scripted(Step):
    ending = ""

    def run(self):
        yield from until(lambda: self.ending)
        return self.ending


def test_steps_wait_for_earlier_steps_and_for_devices_that_another_job_holds(desk):
    job, other = desk.job, desk.executor.job("other")
    first, beside = Scripted(job, "a"), Scripted(job, "b")
    second = Scripted(job, "r0", after=[first, beside])
    third, rival = Scripted(job, after=[second]), Scripted(other, "a")
    desk.executor.start(job, job.run([first, beside, second, third]))
    desk.executor.start(other, other.run([rival]))

    def states(ended=None, outcome="done"):
        if ended:
            ended.ending = outcome
        desk.executor.advance()
        return [step.state for step in (first, beside, second, third, rival)]

    assert states() == ["running", "running", "pending", "pending", "pending"]
    assert states(first) == ["done", "running", "pending", "pending", "running"]
    assert states(beside)[2:] == ["running", "pending", "running"]
    assert states(second, "blocked")[2:] == ["failed", "skipped", "running"]
    desk.executor.interrupt()
    assert (rival.state, job.steps.is_free("a", "b", "r0")) == ("interrupted", True)


def test_no_command_goes_out_before_its_claim_is_on_disk():
    audited = []
    with simulated(chain_site()) as sim:
        service = sim.daemon.service
        send = service.publish

        def publish(topic, payload, retain=False):
            name, kind = topic.split("/")[-2:]
            if kind in ("drive", "charge", "send", "receive"):
                # Through a connection of its own, as a restarted daemon would read it.
                with closing(sqlite3.connect(service.journal.path)) as db:
                    memory = dict(db.execute("SELECT * FROM memory"))
                assert int(memory[f"last_id/{name}"]) == json.loads(payload)["id"]
                assert json.loads(memory["round/accounts"])["claims"][name]["kind"] == kind
                audited.append(kind)
            send(topic, payload, retain)

        service.publish = publish
        run_until(sim, lambda: "send" in audited)
    assert set(audited) == {"drive", "charge", "send", "receive"}
