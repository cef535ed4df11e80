"""The tracker as a child of `wcv run`, so that a failing camera cannot take the daemon with it."""

import logging
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Self

from wcv.access.address import BrokerAddress
from wcv.errors import InputError
from wcv.site.model import Site
from wcv.tracking import require_opencv

_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 30.0

log = logging.getLogger(__name__)


class TrackerProcess:
    """Runs `wcv track` on the site's `tracker.source`, and starts it again whenever it ends."""

    def __init__(self, site_file: Path, site: Site, broker: BrokerAddress) -> None:
        require_opencv()
        self._command = [sys.executable, "-m", "wcv", "track", "--broker", broker.url]
        self._command += ["--until-eof", str(site_file.absolute())]
        # Checked in a child too, which keeps OpenCV out of the daemon's memory.
        check = subprocess.run([*self._command, "--check"], capture_output=True, text=True)
        if check.returncode:
            raise InputError(check.stderr.strip().removeprefix("wcv: "))
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._keeper.join()

    def _keep_running(self) -> None:
        wait_s = _FIRST_WAIT_S
        while not self._closing.is_set():
            started_s = time.monotonic()
            # The pipe closes however the daemon dies, and the child then lets go of the camera.
            with subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            ) as child:
                while child.poll() is None and not self._closing.wait(0.2):
                    pass
                child.kill()
            if time.monotonic() - started_s > _LONGEST_WAIT_S:
                wait_s = _FIRST_WAIT_S
            if not self._closing.is_set():
                log.warning("The tracker has ended, and starts again in %g s.", wait_s)
                self._closing.wait(wait_s)
                wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
