"""Other people's objectives and schedulers: how they are loaded, and how their faults are told."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from wcv.errors import WcvError


@cache
def load_plug_ins() -> dict[str, str]:
    """Import every entry point, whose decorator declares it. Return the faults, by entry name."""
    faults = {}
    for kind in ("objective", "scheduler"):
        for entry in entry_points(group=f"wcv.{kind}s"):
            try:
                loaded = entry.load()
            except (Exception, SystemExit) as error:
                faults[entry.name] = f"the plug-in {entry.value} does not load: {error}"
                continue
            if not hasattr(loaded, "name"):
                faults[entry.name] = f"the plug-in {entry.value} lacks the @wcv.{kind} decorator"
    return faults


def raise_if_broken(complaint: str) -> None:
    """A name that was not found may belong to a plug-in that did not load."""
    if faults := load_plug_ins():
        raise WcvError(f"{complaint}, and {'; '.join(faults.values())}")


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn any exception into a WcvError that says who raised it, and where."""
    try:
        yield
    except WcvError:
        raise
    except MemoryError as error:
        raise WcvError(f"{culprit} ran out of memory") from error
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise WcvError(
            f"{culprit} raised {type(error).__name__} "
            f"at {Path(place.filename).name}:{place.lineno}: {error}"
        ) from error
