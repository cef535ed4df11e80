"""A simulated round, recorded afresh, so that these tests hold whatever the schedulers decide."""

import gc
import json
import os
import random
import subprocess
import sys
from importlib.resources import files

import pytest

from tests.commands import wcv
from tests.logs.helpers import boot_text, chunked, each_line, replayed, report
from wcv.daemon.events import Received
from wcv.errors import InputError
from wcv.logs import records
from wcv.logs.replaying import Replay
from wcv.site.loading import load_site
from wcv_protocol.frames import frame, unframe

SITE = files("wcv.site") / "bundled" / "demo.toml"
FAULTS = ["loss=0.05", "repeat=0.05", "reboot:n2@15", "daemon-crash=3@25", "stop=4@45"]


def simulate(log, faults):
    options = [word for fault in faults for word in ("--fault", fault)]
    options += ["--scheduler", "rmes", "--tsp", "search", "--dashboard-port", 0]
    return wcv("simulate", SITE, *options, "--record", log, "--json").json


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    log = tmp_path_factory.mktemp("logs") / "round.log"
    return log, simulate(log, FAULTS)


@pytest.fixture(scope="module")
def log(recorded):
    return recorded[0].read_bytes()


def outcome(chunks):
    replay = Replay(chunks)
    result = replay.result()
    return [
        result[key] for key in ("reports", "nodes", "plans", "differences")
    ], replay.core.status()


def rewritten(log, marker, old, new):
    """With a sound checksum. Also gives the line's number."""
    lines = log.splitlines(keepends=True)
    at = next(at for at, line in enumerate(lines) if marker in line)
    topic, payload, at_ms = unframe(lines[at])
    lines[at] = frame(topic, payload.replace(old, new, 1), at_ms)
    return b"".join(lines), at + 1


@pytest.mark.slow
def test_a_replay_agrees_with_the_simulation_through_faults_and_a_crash(recorded):
    path, simulated = recorded
    result = wcv("replay", path, "--check", "--json").json
    assert result["reports"] == simulated["reports"]
    assert result["nodes"] == {
        name: {"reported_j": node["reported_j"]} for name, node in simulated["nodes"].items()
    }
    assert result["plans"][0]["value"] == simulated["planned_value"]
    assert (result["daemon_runs"], result["reboots"], result["skipped_lines"]) == (2, 1, 0)
    assert result["decisions"] > 100


@pytest.mark.slow
def test_a_rover_that_resets_in_mid_charge_spends_nothing_twice(log, tmp_path):
    """https://github.com/nanoframework/Home/issues/1018"""
    _, _, charging_ms = unframe(next(line for line in log.splitlines() if b"/charge " in line))
    fault = f"reboot:r0@{charging_ms / 1000 + 1.5}"
    simulated = simulate(tmp_path / "log", [*FAULTS[:2], fault])
    result = wcv("replay", tmp_path / "log", "--check", "--json").json
    assert (simulated["violations"], result["reboots"]) == ([], 1)
    first = result["plans"][0]["tours"][0]["stops"][0]
    before_j = next(node.energy_j for node in load_site(SITE).nodes if node.id == first["node"])
    assert simulated["nodes"][first["node"]]["energy_j"] - before_j < 1.1 * first["charge_j"]


@pytest.mark.slow
def test_another_process_gives_the_same_bytes_from_a_pipe(recorded, log):
    done = subprocess.run(
        [sys.executable, "-m", "wcv", "replay", "/dev/stdin", "--check", "--json", "--no-replan"],
        input=log,
        capture_output=True,
        env=os.environ | {"PYTHONHASHSEED": "12345"},
    )
    assert done.stdout.decode() == wcv("replay", recorded[0], "--json", "--no-replan").out


@pytest.mark.parametrize("longest", [9, 5000])
@pytest.mark.slow
def test_chunks_noise_and_a_cut_last_line_change_nothing(log, longest):
    rng = random.Random(longest)
    noises = [b"", boot_text(), rng.randbytes(99), report(9999, 1)[:50], b"x" * 9000]
    noisy = each_line(log, lambda line: rng.choices(noises, [90, 3, 3, 3, 1])[0] + b"\r\n" + line)
    assert outcome(chunked(noisy + report(9999, 1)[:-4], rng, longest)) == outcome([log])


def test_a_log_cut_anywhere_agrees_as_far_as_it_goes(log):
    first_decision = log.index(b"/to/")
    for end in random.Random(0).sample(range(first_decision, len(log)), 15):
        assert replayed(log[:end], replan=False)["differences"] == []


def test_check_shows_where_decisions_part(log, tmp_path):
    changed, line = rewritten(log, b"/charge ", b'"budget_mj":', b'"budget_mj":9')
    (tmp_path / "log").write_bytes(changed)
    result = wcv("replay", tmp_path / "log", "--check", "--json")
    (difference,) = json.loads(result.out)["differences"]
    assert (difference["line"], difference["what"]) == (line, "wcv/1/to/r0/charge budget_mj")
    assert str(difference["recorded"]) == f"9{difference['replayed']}"
    assert result.status == 1
    assert f"line {line}" in result.err
    assert wcv("replay", tmp_path / "log").status == 0


def test_a_missing_and_an_added_command_are_both_found(log):
    lines = log.splitlines(keepends=True)
    at = next(at for at, line in enumerate(lines) if b"/drive " in line)
    (missing,) = replayed(b"".join(lines[:at] + lines[at + 1 :]))["differences"]
    (added,) = replayed(b"".join(lines[: at + 1] + lines[at:]))["differences"]
    assert (missing["recorded"], added["replayed"]) == (None, None)
    assert missing["replayed"] == added["recorded"]


def test_another_scheduler_can_be_tried_on_the_same_reports(log):
    result = replayed(log, scheduler="tsp-only")
    assert {plan["scheduler"] for plan in result["plans"]} == {"tsp-only"}
    assert result["difference_counts"].keys() == {"plan"}


def test_a_later_format_is_refused(log):
    with pytest.raises(InputError, match="only log format 1"):
        replayed(records.record("run", {"format": 2}, 0) + log)


def test_a_log_without_its_start_still_gives_its_reports(log, tmp_path):
    (tmp_path / "tail").write_bytes(log[log.rindex(b"log/run") :])
    found = wcv("replay", tmp_path / "tail", "--json").json["nodes"]
    found.pop("r0", None)  # A rover passes for a node unless its greeting is in the log.
    assert found == replayed(log)["nodes"]
    assert wcv("replay", tmp_path / "tail", "--check").status == 2


def test_recording_overwrites_nothing(recorded, log):
    assert wcv("simulate", SITE, "--record", recorded[0]).status == 2
    assert recorded[0].read_bytes() == log


@pytest.mark.parametrize(
    "event",
    [
        Received("wcv/1/from/n1/report", b' {"a": " *12345678"} '),
        Received("wcv/1/from/n1/report", b""),
        Received("wcv/1/from/n1/presence", b"{}", retained=True),
        Received("wcv/1/from/n1/report", bytes(range(256)) * 4),
        Received("wcv/1/from/n 1\n/report", b"{}"),
        Received("wcv/1/to/r0/stop", b"{}"),
        Received("log/operator", b'{"action":"resume","device":null}'),
    ],
)
def test_any_message_is_logged_as_exactly_what_it_was(event):
    decoder = records.Decoder()
    entries = [
        decoder.take(*unframe(line)[:2]) for line in records.lines_for(event, 5).splitlines()
    ]
    assert entries[-1] == event


def test_a_long_record_with_a_part_missing_is_not_used():
    first, _, last = records.record("connected", {"pad": "x" * 4000}, 0).splitlines()
    decoder = records.Decoder()
    assert decoder.take(*unframe(first)[:2]) is None
    with pytest.raises(ValueError, match="missing"):
        decoder.take(*unframe(last)[:2])


@pytest.mark.slow
def test_memory_does_not_grow_with_the_log(log):
    blocks = []

    def copies():
        for count in (2, 10):
            yield from [log + boot_text()] * count
            gc.collect()
            blocks.append(sys.getallocatedblocks())

    replay = Replay(copies(), replan=False)
    items = sum(1 for _ in replay)
    assert blocks[1] - blocks[0] < items / 20
