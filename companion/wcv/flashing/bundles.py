"""The firmware files that one device needs, compiled."""

import ast
import hashlib
import logging
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from wcv.boards.settings import Settings
from wcv.errors import WcvError
from wcv.flashing.constants import with_constants
from wcv_firmware.commands import ROLES
from wcv_firmware.drivers import modules_for
from wcv_protocol.updates import BUILD_DIGITS

SOURCE = 0  # In place of a version of .mpy files.
_PACKAGES = ("wcv_firmware", "wcv_protocol")

log = logging.getLogger(__name__)


class _Needs(NamedTuple):
    role: str
    link: str
    drivers: frozenset[str]


@dataclass(frozen=True)
class Bundle:
    """The contents of a firmware slot."""

    files: dict[str, bytes]
    mpy: int

    @cached_property
    def archive(self) -> bytes:
        """All the files in one, as an update carries them."""
        return b"".join(
            f"{path} {len(data)}\n".encode() + data for path, data in sorted(self.files.items())
        )

    @property
    def build(self) -> str:
        return hashlib.sha256(self.archive).hexdigest()[:BUILD_DIGITS]


def bundle(settings: Settings, mpy: int | None = None) -> Bundle:
    """The modules that these settings lead the firmware to import, and no others.

    `mpy` is the major version of .mpy files that the board reads; None takes mpy-cross's own.
    Where mpy-cross cannot serve, the bundle holds source, which needs more heap to load.
    """
    drivers = frozenset(modules_for(settings))
    return _bundle(_Needs(settings["role"], settings["link"]["kind"], drivers), mpy)


@cache
def _bundle(needs: _Needs, mpy: int | None) -> Bundle:
    sources = {_path_on_board(name): source_of(name) for name in sorted(_modules(needs))}
    if mpy == SOURCE:
        return Bundle(sources, SOURCE)
    emitted = _emitted_version()
    if emitted is None or mpy not in (None, emitted):
        log.warning(
            "%s, so the board gets source, which needs more memory. "
            "To mend that, install the mpy-cross that matches its MicroPython.",
            f"mpy-cross writes .mpy version {emitted} and the board reads {mpy}"
            if emitted
            else "mpy-cross does not run here",
        )
        return Bundle(sources, SOURCE)
    return Bundle(
        {path.removesuffix("py") + "mpy": _compile(path, text) for path, text in sources.items()},
        emitted,
    )


def source_of(module: str) -> bytes:
    return _file_of(module).read_bytes()


def _modules(needs: _Needs) -> set[str]:
    tasks = ROLES[needs.role]
    imported_by_name = [
        *("main", "maintenance"),
        *(f"tasks.{kind}" for kind in tasks),
        *needs.drivers,
    ]
    spared = [f"links.{kind}" for kind in ("mqtt", "serial") if kind != needs.link]
    spared += () if {"drive", "serve"} & {*tasks} else ("selftest_outputs",)
    spared += () if "drive" in tasks else ("motion",)
    waiting = [f"wcv_firmware.{name}" for name in imported_by_name]
    unwanted = tuple(f"wcv_firmware.{name}" for name in spared)
    found: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name not in found and not name.startswith(unwanted) and _is_ours(name):
            found.add(name)
            waiting += [name.rpartition(".")[0], *_imported_by(name)]
    return found


@cache
def _imported_by(module: str) -> tuple[str, ...]:
    return tuple(_imports(ast.parse(source_of(module))))


def _imports(node: ast.AST) -> Iterator[str]:
    """Every name that may be a module imported at run time."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for statement in node.orelse:
            yield from _imports(statement)
    else:
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)


def _is_ours(module: str) -> bool:
    if module.split(".")[0] not in _PACKAGES:
        return False
    # By the listing, since some file systems would find a module `Board` beside `board`.
    file = _file_of(module)
    named = file.parent if file.name == "__init__.py" else file
    return file.is_file() and named in named.parent.iterdir()


def _file_of(module: str) -> Path:
    package, *levels = module.split(".")
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise WcvError(f"the package {package} is missing. Install wcv-testbed again.")
    path = Path(spec.origin).parent.joinpath(*levels)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _path_on_board(module: str) -> str:
    is_package = _file_of(module).name == "__init__.py"
    return module.replace(".", "/") + ("/__init__.py" if is_package else ".py")


def _emitted_version() -> int | None:
    try:
        return _compile("empty.py", b"")[1]
    except (ImportError, OSError, SystemExit):  # It exits when it has no binary for this machine.
        return None


@cache
def _compile(path: str, source: bytes) -> bytes:
    """Plain bytecode, which suits every chip and every minor version of .mpy."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(with_constants(source.decode()).encode())
        process = mpy_cross.run(
            "-s", path, "-o", "out.mpy", "in.py", cwd=folder, stderr=subprocess.PIPE, text=True
        )
        _, complaint = process.communicate()
        if process.returncode:
            raise WcvError(f"mpy-cross cannot compile {path}:\n{complaint.strip()}")
        return Path(folder, "out.mpy").read_bytes()
