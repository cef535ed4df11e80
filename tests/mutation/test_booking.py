"""What booking a command does beside the sums, and the corners of the sums themselves."""

from unittest.mock import Mock, call, patch

import pytest

from tests.sim.rigs import one_round, run_until
from tests.sites import node, rover, site_of, station
from wcv.daemon.alerts import Alerts
from wcv.daemon.events import Booked, Commanded, Publish
from wcv.daemon.executor import Executor
from wcv.daemon.learning import Learning
from wcv.daemon.ledger import Claim, Ledger
from wcv.daemon.messages import Drive, Receive, Report, Result, Serve
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener, Service
from wcv.sim.simulation import Setup, Simulation

SITE = site_of(
    [node("a", 1, 0, drain_w=0.1), node("b", 2, 0)], [rover()], stations=[station("s", 3, 0)]
)
DRIVE = Drive(waypoints_mm=[0, 0], home_mm=0)


class Books:
    """A job whose devices the test plays. Only those that are `heard` have reported."""

    def __init__(self, heard=("a", "b", "r0", "s"), memory=None):
        self.outbox, self._seq = Outbox(), 0
        self.learning = Mock(wraps=Learning(self.outbox, {}))
        alerts = Alerts(self.outbox)
        self.network = Network(SITE, Policy(), self.learning, alerts, self.outbox, {})
        self.executor = Executor(self.network, self.learning, alerts, self.outbox, memory or {})
        self.job = self.executor.job("round", memory)
        for name in heard:
            self.report(name, 20)

    def hear(self, name, kind, **fields):
        self._seq += 1
        message = kind(boot=1, seq=self._seq, up_ms=self.outbox.now_ms, **fields)
        self.executor.take(name, message, fresh=self.network[name].take(message, message.up_ms))
        self.executor.advance()

    def report(self, name, energy_j):
        self.hear(name, Report, last_id=0, energy_mj=1000 * energy_j)

    def end(self, name, outcome="done"):
        self.hear(name, Result, id=1, outcome=outcome, moved_mj=6000, on_ms=7000, driven_mm=2000)

    def carry_out(self, name, command, outcome="done"):
        order = self.job.issue(name, command, 9)
        self.end(name, outcome)
        return self.job.books.settle(order)


@pytest.fixture
def books():
    return Books()


def test_what_a_node_receives_is_a_gain_unless_it_is_said_not_to_have_arrived():
    ledger = Ledger("key", Outbox(), {})
    ledger.claim("a", Claim(kind="receive", most=9))
    ledger.book("a", 4, 4, is_rover=False)
    assert ledger.accounts.gained_j == {"a": 4}


def test_a_budget_that_has_not_fallen_is_not_written_again():
    outbox = Outbox()
    ledger = Ledger("key", outbox, {"rover_j": {"r0": 8}})
    assert (ledger.lower_budget("r0", 8), outbox.take()) == (8, [])


def test_a_rover_that_has_not_reported_has_no_budget():
    assert Books(heard=()).job.books.budget_j("r0") == 0


def test_a_drive_claims_nothing(books):
    books.job.issue("r0", DRIVE)
    assert books.job.accounts.claims["r0"].most == 0


def test_a_station_is_booked_in_seconds(books):
    assert books.carry_out("s", Serve(duration_ms=9000)) == 7


def test_a_flat_node_that_wakes_has_gained_and_one_that_never_does_is_given_up(books):
    books.job.books.claim_for_flat("b", 80, from_rover=False)
    assert books.network.is_beyond_revival(SITE.nodes[1])
    books.job.books.book("b", 5)
    assert books.job.accounts.gained_j == {"b": 5}


@pytest.mark.parametrize(
    ("name", "outcome", "lessons"),
    [("r0", "done", [call("r0", 2, 6)]), ("r0", "blocked", []), ("a", "done", [])],
)
def test_only_a_rovers_finished_drive_teaches_what_driving_costs(books, name, outcome, lessons):
    books.carry_out(name, DRIVE, outcome)
    assert books.learning.saw_drive.call_args_list == lessons


def test_a_drive_that_ended_while_the_daemon_was_down_is_booked_but_teaches_nothing():
    claims = {"r0": {"kind": "drive", "most": 0, "boot": 1}}
    books = Books(heard=["r0"], memory={"round/accounts": {"claims": claims}, "last_id/r0": 1})
    books.executor.start(books.job, books.job.recover())
    books.executor.advance()
    assert books.executor.task_of("r0") == "drive"
    books.end("r0")
    assert (books.job.accounts.moving_j, books.learning.saw_drive.called) == (6, False)


def test_no_drain_is_learned_across_the_start_or_the_end_of_a_transfer(books):
    books.carry_out("a", Receive(budget_mj=9000))
    assert books.learning.disturbed.call_args_list == [call("a"), call("a")]


def test_without_a_result_a_nodes_drain_since_the_claim_is_added_back(books):
    books.outbox.set_clock(500_000)
    books.report("a", 20)
    order = books.job.issue("a", Receive(budget_mj=9000), 9)
    books.outbox.set_clock(520_000)
    books.report("a", 23)
    assert books.job.books.settle(order) == pytest.approx(3 + 0.1 * 20)


def test_a_report_from_before_the_claim_does_not_tell_what_moved(books):
    assert books.job.books.settle(books.job.issue("a", Receive(budget_mj=9000), 9)) == 9


def test_with_no_efficiency_given_all_that_was_sent_counts_against_the_limit(books):
    order = books.job.issue("a", Receive(budget_mj=9000), 9, from_rover=True)
    books.job.books.settle(order, sent_j=3)
    assert books.job.accounts.charged_j == {"a": 3}


def test_listeners_hear_of_a_command_at_its_time():
    listener = Mock(spec=Listener)
    with Simulation(SITE, Setup(one_round()), [listener]) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].motors_on)
        heard = [each.args for each in listener.observe.call_args_list]
        (at_ms,) = (at_ms for at_ms, item in heard if isinstance(item, Commanded))
        assert 0 <= sim.timeline.now_ms - at_ms < 2000


@pytest.mark.parametrize(
    ("kind", "is_rover", "gained_j", "moving_j"),
    [("dock", False, {"a": 4}, 0), ("dock", True, {}, 4), ("move", True, {}, 4)],
)
def test_docking_feeds_a_mobile_node_and_costs_a_rover(kind, is_rover, gained_j, moving_j):
    ledger = Ledger("key", Outbox(), {})
    for _ in range(2):
        ledger.claim("a", Claim(kind=kind, most=0))
        ledger.book("a", 2, 2, is_rover=is_rover)
    assert (ledger.accounts.gained_j, ledger.accounts.moving_j) == (gained_j, moving_j)


def test_each_booking_is_announced_with_its_command_and_whether_it_was_metered(books):
    books.carry_out("a", Receive(budget_mj=9000))
    assert books.job.books.settle(books.job.issue("s", Serve(duration_ms=9000), 9), sent_j=3) == 0
    assert books.job.books.settle(books.job.issue("r0", DRIVE, 9), sent_j=3) == 3
    assert [each for each in books.outbox.take() if isinstance(each, Booked)] == [
        Booked("round", "a", 1, 1, "receive", 6, True),
        Booked("round", "s", 1, 1, "serve", 0, False),
        Booked("round", "r0", 1, 1, "drive", 3, False),
    ]


def test_a_claim_with_no_amount_given_is_booked_whole(books):
    books.job.issue("r0", DRIVE, 9)
    assert books.job.books.book("r0") == 9


def test_traffic_control_sees_each_command(books):
    with patch.object(books.job.traffic, "admit", return_value=DRIVE) as admit:
        books.job.issue("r0", DRIVE)
    admit.assert_called_once_with("r0", DRIVE)


def test_the_result_that_is_asked_for_again_is_the_claims_and_not_the_last_given():
    claims = {"r0": {"kind": "drive", "most": 0, "boot": 1, "id": 4}}
    books = Books(memory={"round/accounts": {"claims": claims}, "last_id/r0": 7})
    assert books.job.ask_result_again("r0").id == 4


@pytest.mark.parametrize(
    ("problem", "done"),
    [("", ["commit", "publish drive", "publish stop", "commit"]), ("full", ["publish stop"])],
)
def test_a_command_goes_out_after_its_commit_and_never_without_one(problem, done):
    calls = []
    service = Mock(journal_problem=problem, _listeners=[])
    service._commit = lambda: calls.append("commit")
    service.publish = lambda topic, payload: calls.append(f"publish {topic.split('/')[-1]}")
    topics = (f"wcv/1/to/r0/{kind}" for kind in ("drive", "stop"))
    Service._carry_out(service, [Commanded("r0", "drive", {}), *(Publish(t, b"") for t in topics)])
    assert calls == done
