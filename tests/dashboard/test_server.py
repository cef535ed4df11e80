import gzip
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.dashboard.helpers import PATIENCE_S, ask, eventually, record_a_round, small_site
from wcv.access.address import is_loopback
from wcv.daemon import control
from wcv.dashboard.guard import Guard
from wcv.dashboard.live import Live
from wcv.dashboard.server import Server
from wcv.errors import WcvError
from wcv.site.rig import BENCH_FILE


class Obedient:
    def __init__(self):
        self.requests = []

    def control(self, method, route, body):
        return control.answer(self, method, route, body)

    def obey(self, request):
        self.requests.append((request.action, request.device))

    def describe(self, *_):
        return {}

    view = history = describe


@pytest.fixture
def server():
    with Server(Obedient(), token="secret") as server:
        yield server


@pytest.mark.parametrize(
    ("required", "headers", "status"),
    [
        (False, {}, 200),
        (False, {"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),  # An ssh tunnel.
        (False, {"Host": "[::1]:8750", "Sec_Fetch_Site": "same-origin"}, 200),
        (False, {"Authorization": "Bearer secret"}, 200),
        (False, {"Authorization": "Bearer of another site"}, 401),
        (False, {"Authorization": "Bearer é"}, 401),
        (False, {"Host": "rebound.example", "Origin": "http://rebound.example"}, 401),
        (False, {"Host": "127.0.0.1.example"}, 401),
        (False, {"Host": "[::1"}, 401),
        (False, {"Origin": "http://127.0.0.1:1"}, 403),
        (False, {"Origin": "null"}, 403),
        (False, {"Sec_Fetch_Site": "same-site"}, 403),
        (False, {"Content_Type": "text/plain"}, 415),
        (False, {"Content_Type": "application/x-www-form-urlencoded"}, 415),
        (True, {}, 401),
        (True, {"Authorization": "Bearer secret", "Host": "rover.example:8750"}, 200),
        (True, {"Authorization": "Bearer secret", "Origin": "http://other.example"}, 403),
    ],
)
def test_only_this_machine_or_a_token_may_act(server, required, headers, status):
    server.guard = Guard("secret", token_required=required)
    assert ask(server, "POST", "/api/resume", **headers)[0] == status
    assert server.source.requests == [("resume", None)] * (status == 200)


def test_reading_takes_the_token_too_but_the_page_itself_holds_no_secret(server):
    server.guard = Guard("secret", token_required=True)
    routes = ("status", "scene", "view", "history")
    assert {ask(server, "GET", f"/api/{route}")[0] for route in routes} == {401}
    status, page, headers = ask(server, "GET", "/")
    assert (status, b"secret" in page) == (200, False)
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert server.url == f"http://127.0.0.1:{server.port}/#token=secret"


def test_only_loopback_goes_without_a_token(server):
    assert not server.guard.token_required
    hosts = ("127.0.0.1", "::1", "localhost", "0.0.0.0", "::", "", "192.0.2.1", "rover")
    assert [host for host in hosts if is_loopback(host)] == ["127.0.0.1", "::1", "localhost"]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("GET", "/api/stop", None, 404, "no such route"),
        ("GET", "/../server.py", None, 404, "no such route"),
        ("GET", "/api/view?at_s=nan", None, 400, "at_s must be a number"),
        ("GET", "/api/history?span_s=soon", None, 400, "span_s must be a number"),
        ("POST", "/api/placed", "[1]", 400, "name the vehicle"),
        ("POST", "/api/placed", '{"device": 3}', 400, "name the vehicle"),
        ("POST", "/api/plan", "x" * 5000, 400, "at most 4096 bytes"),
    ],
)
def test_a_bad_request_is_explained_and_does_nothing(server, method, path, body, status, words):
    answered, content, _ = ask(server, method, path, body)
    assert (answered, server.source.requests) == (status, [])
    assert words in content["error"]


def test_a_stop_needs_no_sound_body_and_placed_names_its_vehicle(server):
    ask(server, "POST", "/api/stop", "{")
    ask(server, "POST", "/api/placed", '{"device": "r0"}')
    assert server.source.requests == [("stop", None), ("placed", "r0")]


def test_a_long_file_is_compressed_for_those_who_accept_it(server):
    server.pages["/long.js"] = SimpleNamespace(name="long.js", read_bytes=lambda: b"x" * 10_000)
    assert (
        gzip.decompress(ask(server, "GET", "/long.js", Accept_Encoding="gzip")[1]) == b"x" * 10_000
    )
    assert ask(server, "GET", "/long.js")[1] == b"x" * 10_000


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(server):
    with pytest.raises(WcvError, match=f"cannot listen on port {server.port} .* in use"):
        Server(Obedient(), port=server.port)
    with Server(Obedient(), port=server.port, insist=False) as other:
        assert ask(other, "GET", "/api/status")[0] == 200


def test_a_stop_is_not_confirmed_before_the_daemon_runs():
    with Server(Live(small_site())) as server:
        assert ask(server, "POST", "/api/stop")[:2] == (503, {"error": "the daemon is not running"})


@pytest.mark.parametrize("kind", ["testbed", "simulation", "recording"])
@pytest.mark.slow
def test_each_command_serves_the_dashboard_until_ctrl_c(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    site, log = tmp_path / "bench.toml", tmp_path / "round.log"
    site.write_bytes(BENCH_FILE.read_bytes())
    if kind == "recording":
        record_a_round(log)
    arguments = {
        "testbed": ["run", site, "--port", "0", "--home-assistant"],
        "simulation": ["simulate", site, "--scheduler", "lef-full", "--tsp", "search", "--watch"],
        "recording": ["view", log],
    }[kind]
    command = [sys.executable, "-m", "wcv", *arguments, "--dashboard-port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stderr if line.startswith("dashboard: "))
            served = SimpleNamespace(port=int(line.rstrip("/\n").rpartition(":")[2]))
            eventually(lambda: ask(served, "GET", "/api/view")[0] == 200)
            assert ask(served, "GET", "/api/scene")[1]["kind"] == kind
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
