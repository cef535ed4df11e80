import json
import os
import subprocess
import sys
from contextlib import closing

import pytest

from tests.logs.helpers import boot_text, report
from tests.transports.helpers import FakeBoard, wait_until
from wcv.logs.replaying import Replay


@pytest.mark.slow
def test_a_board_on_usb_is_recorded_and_no_secret_is(tmp_path):
    site, log = tmp_path / "lab.json", tmp_path / "run.log"
    node = {"id": "n1", "x": 1, "y": 0, "capacity_j": 100}
    node["hardware"] = {"serial_port": str(tmp_path / "usb")}
    rover = {"id": "r0", "x": 0, "y": 0, "capacity_j": 100, "move_j_per_m": 1}
    site.write_text(json.dumps({"rovers": [rover], "nodes": [node]}))
    options = ["--tls", "--port", "0", "--dashboard-port", "0", "--record", log]
    with (
        closing(FakeBoard(tmp_path / "usb")) as board,
        (tmp_path / "console").open("wb") as console,
        subprocess.Popen(
            [sys.executable, "-m", "wcv", "run", site, "--no-on-need", *options],
            env=os.environ | {"XDG_STATE_HOME": str(tmp_path / "state")},
            stderr=console,
        ) as daemon,
    ):
        try:
            board.read_until(b"/to/n1/poll")
            board.write(report(9, 50) + boot_text() + report(1, 49, boot=2))
            wait_until(lambda: b"49000" in log.read_bytes())
        finally:
            daemon.terminate()
    result = Replay(log).result()
    assert (result["reports"], result["reboots"], result["differences"]) == (2, 1, [])
    assert result["nodes"] == {"n1": {"reported_j": 49}}

    stored = json.loads((tmp_path / "lab.secrets.json").read_text())
    secrets = [*stored["devices"].values(), *stored["services"].values(), stored["dashboard_token"]]
    for name in ("lab.json", "run.log", "lab.journal.sqlite", "lab.ca.pem", "console"):
        written = (tmp_path / name).read_bytes()
        assert not any(secret.encode() in written for secret in [*secrets, "PRIVATE KEY"])
