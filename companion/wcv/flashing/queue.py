"""Queued firmware updates, format 1: a folder beside the site, so that they outlast restarts.

`wcv update` writes `queue.json` and the archives. The daemon alone writes `states.json`.
"""

import hashlib
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, Field, ValidationError

from wcv.daemon.updates import FINAL
from wcv.errors import InputError
from wcv.files import read_text, write_bytes, write_text
from wcv.flashing.bundles import Bundle
from wcv_protocol import updates

__all__ = ["FINAL", "QUEUED", "Update", "UpdateQueue"]

QUEUED = "queued"


class Update(BaseModel, frozen=True):
    id: Annotated[int, Field(ge=0, lt=2**30)]
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
    mpy: Annotated[int, Field(ge=0, le=255)]

    @property
    def build(self) -> str:
        return self.sha256[: updates.BUILD_DIGITS]


class _Queue(BaseModel):
    format: Literal[1] = 1
    updates: dict[str, Update] = {}


class _States(BaseModel):
    format: Literal[1] = 1
    states: dict[int, str] = {}  # By update id.


_Stored = TypeVar("_Stored", _Queue, _States)


class UpdateQueue:
    """A rehearsal has its own, so that nothing tried or finished there reaches a real board."""

    def __init__(self, site_path: Path, *, simulated: bool = False) -> None:
        real = site_path.with_suffix(".updates")
        self.folder = real / "simulated" if simulated else real
        self._queue, self._states = self.folder / "queue.json", self.folder / "states.json"

    @classmethod
    def for_rehearsal(cls, site_path: Path) -> Self:
        """A fresh copy of the real queue, since simulated boards start afresh too."""
        queue = cls(site_path, simulated=True)
        try:
            if queue.folder.exists():
                shutil.rmtree(queue.folder)
            for path in filter(Path.is_file, list(queue.folder.parent.glob("*"))):
                queue.folder.mkdir(exist_ok=True)
                shutil.copy(path, queue.folder)
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error
        return queue

    def add(self, bundles: Mapping[str, Bundle]) -> None:
        """Each replaces whatever was queued for its device."""
        queued = self.updates()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: {error.strerror}") from error
        written = set()
        for device_id, firmware in bundles.items():
            sha256 = hashlib.sha256(firmware.archive).hexdigest()
            if sha256 not in written:
                write_bytes(self._archive_path(sha256), firmware.archive)
                written.add(sha256)
            queued[device_id] = Update(id=secrets.randbits(30), sha256=sha256, mpy=firmware.mpy)
        self._save(queued)

    def cancel(self, device_ids: Iterable[str]) -> None:
        queued, unwanted = self.updates(), set(device_ids)
        if queued:
            self._save({name: each for name, each in queued.items() if name not in unwanted})

    def updates(self) -> dict[str, Update]:
        return self._read(self._queue, _Queue).updates

    def revision(self) -> tuple[int, int] | None:
        """Changes whenever the queue does."""
        try:
            status = self._queue.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    def archive(self, update: Update) -> bytes:
        path = self._archive_path(update.sha256)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Run `wcv update` again.") from error
        if hashlib.sha256(data).hexdigest() != update.sha256:
            raise InputError(f"{path} is damaged. Run `wcv update` again.")
        return data

    def states(self) -> dict[int, str]:
        """The last word of each device, by update id."""
        return self._read(self._states, _States).states

    def save_states(self, states: dict[int, str]) -> None:
        write_text(self._states, _States(states=states).model_dump_json())

    def _save(self, queued: dict[str, Update]) -> None:
        write_text(self._queue, _Queue(updates=queued).model_dump_json(indent=1))
        needed = {self._archive_path(update.sha256) for update in queued.values()}
        for path in set(self.folder.glob("*.archive")) - needed:
            path.unlink(missing_ok=True)

    def _archive_path(self, sha256: str) -> Path:
        return self.folder / f"{sha256}.archive"

    def _read(self, path: Path, kind: type[_Stored]) -> _Stored:
        try:
            return kind.model_validate_json(read_text(path)) if path.exists() else kind()
        except ValidationError as error:
            raise InputError(
                f"{path} is damaged, or from a later version. Delete it and run `wcv update` again."
            ) from error
