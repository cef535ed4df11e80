"""Turns a plan into steps."""

from wcv.daemon.job import Job
from wcv.daemon.step_runner import Step
from wcv.daemon.steps.sharing import Sharing
from wcv.daemon.steps.touring import tour_steps
from wcv.daemon.steps.visiting import visit_steps
from wcv.plans import Schedule
from wcv.site.model import Site


def compile_plan(job: Job, plan: Schedule, planned_site: Site) -> list[Step]:
    """Each tour is a chain of steps. All tours, and the sharing, run side by side."""
    if plan.visits:
        return visit_steps(job, plan.visits, planned_site)
    sharing = Sharing(job, plan.transfers)
    return [*(step for tour in plan.tours for step in tour_steps(job, tour, sharing)), sharing]


def nodes_in(plan: Schedule) -> set[str]:
    return {
        *(stop.node for tour in plan.tours for stop in tour.stops),
        *(name for transfer in plan.transfers for name in transfer.path),
        *(visit.node for visit in plan.visits),
    }
