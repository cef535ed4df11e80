"""What a scheduler is given, and how it declares itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal

from wcv.errors import InputError
from wcv.objectives.interface import Objective
from wcv.plans import Schedule
from wcv.site.model import Site

if TYPE_CHECKING:
    from wcv.routing.tours import TourSolver

Tsp = Literal["attention", "search", "literal"]


@dataclass(frozen=True)
class Options:
    """`seconds_left` is None without a time limit; effort is then a fixed amount of work."""

    seed: int = 0
    tsp: Tsp = "attention"
    model: Path | None = None
    seconds_left: Callable[[], float] | None = None
    # Those of the objective's `settings` that the user gave, checked.
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_timed(self) -> bool:
        return self.seconds_left is not None

    def is_late(self) -> bool:
        return not self.has_time_for(0)

    def has_time_for(self, seconds: float) -> bool:
        return self.seconds_left is None or self.seconds_left() > seconds

    def seconds_for(self, share: float) -> float | None:
        """This share of the time that is left, if there is a limit."""
        return None if self.seconds_left is None else share * self.seconds_left()

    def with_share(self, share: float) -> "Options":
        """The same options, with only this share of any time that is left."""
        return self.reserving(self.seconds_for(1 - share) or 0.0)

    def reserving(self, seconds: float) -> "Options":
        """The same options, with any time limit that much earlier."""
        if (seconds_left := self.seconds_left) is None:
            return self
        return replace(self, seconds_left=lambda: seconds_left() - seconds)

    def without_settings(self) -> "Options":
        """For `best`, which starts from the published schedulers with their defaults."""
        return replace(self, settings={})

    def stopwatch(self) -> Callable[[], float]:
        """A function that gives the time used from now on, which is 0 without a limit."""
        seconds_left = self.seconds_left or (lambda: 0.0)
        before_s = seconds_left()
        return lambda: before_s - seconds_left()

    def tour_solver(self) -> "TourSolver":
        from wcv.routing.tours import TourSolver

        return TourSolver("search" if self.tsp == "search" else "polished", self.seed, self.model)

    def check_model(self) -> None:
        """A file that the user named must be sound, whether or not the scheduler gets to it."""
        if self.model is not None:
            self.tour_solver()


@dataclass(frozen=True)
class Scheduler:
    """`solve` takes the site and, if it wants them, the options."""

    name: str
    objective: str
    solve: Callable[..., Schedule] | str  # Or "module:function", from the objective's own table.

    @property
    def listed(self) -> bool:
        return isinstance(self.solve, str)

    def load(self) -> Callable[..., Schedule]:
        return resolve_name(self.solve) if isinstance(self.solve, str) else self.solve

    def __call__(self, site: Site, options: Options | None = None) -> Schedule:
        solve = self.load()
        try:
            inspect.signature(solve).bind(site, options)
        except TypeError:
            return solve(site)
        return solve(site, options or Options())


DECLARED: dict[tuple[str, str], Scheduler] = {}


def scheduler(
    name: str, objective: str | type[Objective] = "utility"
) -> Callable[[Callable[..., Schedule]], Scheduler]:
    """Declare a function as a scheduler, so that this process finds it by name.

    Other processes find it through an entry point in the group `wcv.schedulers`.
    """
    if not isinstance(name, str):
        raise InputError('the decorator takes names: @wcv.scheduler("mine", "utility")')
    objective_name = objective if isinstance(objective, str) else objective.name

    def declare(solve: Callable[..., Schedule]) -> Scheduler:
        DECLARED[objective_name, name] = Scheduler(name, objective_name, solve)
        return DECLARED[objective_name, name]

    return declare
