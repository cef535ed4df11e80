"""A rover that release 0.1.0 flashed is offered today's firmware, in real MicroPython."""

import json
import zipfile

import mpy_cross
import pytest

from tests.commands import wcv
from tests.firmware.micropython import HEAP_BYTES, SerialBoard
from tests.flashing.helpers import CABLED, said
from tests.flashing.test_updates import daemon, serve_until
from tests.released.kept import KEPT
from tests.sites import node, rover, site_of
from wcv.site.loading import save_site
from wcv.transports.serial import SerialTransport

BUILD = "0" * 12
# The heap within which that release was tested, standing for an ESP32 with no PSRAM. With much
# less, its own firmware runs short while it takes the update in.
PLAIN_ESP32_BYTES = 160_000


@pytest.fixture(scope="module")
def released_files(tmp_path_factory):
    """The release's launcher, settings and compiled firmware, by their paths on the board."""
    folder = tmp_path_factory.mktemp("released")
    zipfile.ZipFile(KEPT / "firmware.zip").extractall(folder)
    settings = json.loads((KEPT / "settings.json").read_text())["r0"] | {"link": {"kind": "serial"}}
    files = {
        "main.py": zipfile.ZipFile(KEPT / "board.zip").read("main.py"),
        "settings.json": json.dumps(settings).encode(),
        "slot_a/build.txt": BUILD.encode(),
    }
    for source in list(folder.rglob("*.py")):
        assert mpy_cross.run(str(source.relative_to(folder)), cwd=folder).wait() == 0
        compiled = source.with_suffix(".mpy")
        files[f"slot_a/{compiled.relative_to(folder)}"] = compiled.read_bytes()
    return files


@pytest.mark.parametrize(
    ("heap_bytes", "state"), [(PLAIN_ESP32_BYTES, "rolled-back"), (HEAP_BYTES, "done")]
)
@pytest.mark.slow
def test_it_takes_the_update_only_if_it_has_the_memory(tmp_path, released_files, heap_bytes, state):
    for path, data in released_files.items():
        (tmp_path / "flash" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "flash" / path).write_bytes(data)
    site_file = tmp_path / "lab.toml"
    save_site(site_of([node("n0", 1, 1)], [rover("r0", hardware=CABLED)]), site_file)
    build = wcv("update", site_file, "r0", "--json").json["updates"]["r0"]["build"]
    with (
        SerialBoard(tmp_path, heap_bytes, speed=10, volts=14, gyro=True) as board,
        daemon(site_file, SerialTransport(board.port, "r0")) as service,
    ):
        serve_until(service, site_file, "r0", state)
    running = [each["firmware"] for each in said(board.console, "presence") if "firmware" in each]
    result = wcv("update", site_file, "--status", "--wait", 0)
    if state == "done":
        assert running[-1].endswith(build)
        assert (result.status, result.err) == (0, "")
    else:
        assert b"MemoryError" in board.console.partition(b'"restarting"')[2]
        assert running[-1].endswith(BUILD)
        assert not (board.flash / "slot_b.mark").exists()
        assert not any(level for _, level in board.events("pin"))
        assert (result.status, "PSRAM" in result.err) == (1, True)
