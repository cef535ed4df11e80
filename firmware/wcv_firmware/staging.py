"""Fills the spare slot from an archive that comes in chunks. The running slot is never touched.

An archive is a run of files, each a line `<path> <size>` and then that many bytes.
"""

import hashlib
import os
from binascii import a2b_base64, hexlify

from wcv_firmware.gate import IDLE_WATCHDOG_MS
from wcv_protocol import updates
from wcv_protocol.messages import Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

    from wcv_firmware.board import Board

_PIECE_BYTES = 256
_LONGEST_HEADER_BYTES = 128
_FOLDER = 0x4000


class Staging:
    def __init__(self, board: "Board", slot: str, offer: Message) -> None:
        """Empties the slot. Raises OSError if that fails."""
        self.id: int = offer["id"]
        self.received = 0
        self._board, self._slot = board, slot
        self._size: int = offer["size"]
        self._sha256: str = offer["sha256"]
        self._archive = slot + "/archive.bin"
        board.set_mark("trial", False)
        _make_folders(self._archive)
        self._empty(slot)

    def take(self, offset: int, data: str) -> str:
        """Returns the update's state. Any chunk but the next one is ignored."""
        try:
            if offset == self.received:
                with open(self._archive, "ab") as archive:
                    self.received += archive.write(a2b_base64(data))
            if self.received < self._size:
                return updates.RECEIVING
            self._install()
            return updates.RESTARTING
        except ValueError:
            state = updates.CORRUPT
        except OSError:
            state = updates.NO_ROOM
        try:
            # The stop latch needs room for its mark.
            self._board.set_mark("trial", False)
            self._empty(self._slot)
        except OSError:
            pass
        return state

    def _install(self) -> None:
        """The hash is of what reads back from the unpacked files, so it covers the flash too."""
        digest = hashlib.sha256()
        with open(self._archive, "rb") as archive:
            while header := archive.readline(_LONGEST_HEADER_BYTES):
                digest.update(header)
                with open(self._unpack(header, archive), "rb") as file:
                    while piece := file.read(_PIECE_BYTES):
                        digest.update(piece)
        if hexlify(digest.digest()).decode() != self._sha256:
            raise ValueError
        os.remove(self._archive)
        self._note("build.txt", self._sha256[: updates.BUILD_DIGITS])
        self._board.set_mark("trial", True)
        # Found in the spare slot after a restart, this shows that the trial failed.
        self._note("update.txt", str(self.id))

    def _unpack(self, header: bytes, archive: "BinaryIO") -> str:
        name, size = header.decode().split()
        if ".." in name or not name.startswith("wcv_"):
            raise ValueError
        path = self._slot + "/" + name
        self._board.feed_watchdog(IDLE_WATCHDOG_MS)
        _make_folders(path)
        with open(path, "wb") as file:
            for piece in _pieces(archive, int(size)):
                file.write(piece)
        return path

    def _note(self, name: str, text: str) -> None:
        with open(self._slot + "/" + name, "w") as file:
            file.write(text)

    def _empty(self, folder: str) -> None:
        for name in os.listdir(folder):
            path = folder + "/" + name
            self._board.feed_watchdog(IDLE_WATCHDOG_MS)
            if os.stat(path)[0] & _FOLDER:
                self._empty(path)
                os.rmdir(path)
            else:
                os.remove(path)


def _pieces(file: "BinaryIO", size: int) -> "Iterator[bytes]":
    while size > 0:
        piece = file.read(min(size, _PIECE_BYTES))
        if not piece:
            raise ValueError
        size -= len(piece)
        yield piece


def _make_folders(path: str) -> None:
    levels = path.split("/")
    for depth in range(1, len(levels)):
        try:
            os.mkdir("/".join(levels[:depth]))
        except OSError:
            pass  # It exists, or else the write that follows fails.
