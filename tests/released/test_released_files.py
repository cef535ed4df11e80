"""What users stored with the release opens, whole."""

import csv
import io
import json
from pathlib import Path

import pytest

import wcv as api
from tests.commands import wcv
from tests.released import surface
from tests.released.kept import EXPECTED, KEPT, part_like
from wcv.logs.pytest_plugin import wcv_replay

__all__ = ["wcv_replay"]


def run(name):
    return wcv(*surface.COMMANDS[name].split(), "--json").json


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", EXPECTED["sites"])
def test_a_site_means_what_it_meant(name):
    released = EXPECTED["sites"][name]
    assert part_like(api.load_site(KEPT / name).model_dump(mode="json"), released) == released


def test_a_plan_opens_and_has_the_same_figures():
    text = (KEPT / "plan.json").read_text()
    plan = api.Plan.model_validate_json(text)
    assert part_like(plan.model_dump(mode="json"), json.loads(text)) == json.loads(text)
    figures = api.evaluate(api.load_site(KEPT / "lab.toml"), plan)
    for name, released in EXPECTED["figures"].items():
        assert getattr(figures, name) == pytest.approx(released)


def test_a_journal_exports_every_row_that_it_did(lab):
    run("export")
    for name, text in EXPECTED["tables"].items():
        assert part_like(rows((lab / "tables" / name).read_text()), rows(text)) == rows(text)


@pytest.mark.parametrize("name", ["replay", "replay a board"])
def test_a_log_gives_the_same_reports_and_plans(lab, name):
    keys = ("reports", "skipped_lines", "reboots", "nodes", "plans")
    released = {key: EXPECTED["results"][name][key] for key in keys}
    assert part_like(run(name), released) == released


def test_todays_daemon_decides_as_a_released_log_says(wcv_replay):
    result = wcv_replay("0.1.0/daemon.log", check=True, replan=False)
    assert result["reports"] == EXPECTED["results"]["replay"]["reports"]


def test_the_pytest_plug_in_plans_from_a_serial_log(wcv_replay):
    result = wcv_replay("0.1.0/serial.log", "0.1.0/lab.toml", scheduler="rmes")
    assert result["nodes"]["far"] == EXPECTED["results"]["replay a board"]["nodes"]["far"]
    assert result["plans"][0]["value"] > 0


def test_no_password_changes(lab):
    released = json.loads((KEPT / "lab.secrets.json").read_text())
    assert wcv("broker-config", "lab.toml", "broker", "--tls").status == 0
    run("flash")
    assert part_like(json.loads(Path("lab.secrets.json").read_text()), released) == released
    link = json.loads(Path("near/settings.json").read_text())["link"]
    assert link["password"] == released["devices"]["near"]


def test_a_queued_update_is_still_queued(lab):
    released = EXPECTED["results"]["update"]
    assert part_like(run("update"), released) == released


def test_a_finished_sweep_is_read_and_not_run_again(lab, monkeypatch):
    monkeypatch.setattr("wcv.plots.sweep.plot_sweep", lambda *_: None)
    released = EXPECTED["results"]["sweep"]
    today = run("sweep")
    assert surface.key_paths(released) <= surface.key_paths(today)
    assert part_like(today["summary"], released["summary"]) == released["summary"]
    # The rows hold each run's seconds, so equal rows were not made afresh.
    kept = rows((KEPT / "sweep/runs.csv").read_text())
    assert part_like(rows(Path("sweep/runs.csv").read_text()), kept) == kept
