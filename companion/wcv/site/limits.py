"""How large a site may be. Each limit is checked before the work that it bounds."""

from wcv.errors import InputError
from wcv.site.model import MAX_NODES, Site

MAX_CABLES = 500_000
MAX_CORNERS = 1_000
# Keep-out areas and rounded distances need a table of every pair: 800 MB at this size.
MAX_TABLE_NODES = 10_000
MAX_COUNTS = {
    "nodes": MAX_NODES,
    "rovers": 1_000,
    "stations": 4_000,
    "links": MAX_CABLES,
    "keep_out": MAX_CORNERS // 3,
}


class TooManyCablesError(InputError):
    """The sharing range joins too many pairs of nodes."""


def check_count(key: str, count: int) -> None:
    if count > MAX_COUNTS[key]:
        raise InputError(f"{count:,} {key} are more than the limit of {MAX_COUNTS[key]:,}")


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed is a whole number from 0 to {2**31 - 1}, not {seed}")


def check_size(site: Site) -> None:
    check_table_size(site)
    corners = sum(len(area.corners) for area in site.keep_out) + len(site.floor or ())
    if corners > MAX_CORNERS:
        raise InputError(
            f"floor and keep_out have {corners:,} corners, and the limit is {MAX_CORNERS:,}"
        )
    if site.links is None and site.sharing is not None and site.sharing.range_m is not None:
        _check_range(site, site.sharing.range_m)


def check_table_size(site: Site) -> None:
    if (site.has_detours or site.distances != "exact") and len(site.nodes) > MAX_TABLE_NODES:
        raise InputError(
            "with keep_out, a floor that is not convex, or rounded distances, the limit is "
            f"{MAX_TABLE_NODES:,} nodes, and the site has {len(site.nodes):,}"
        )


def _check_range(site: Site, range_m: float) -> None:
    size = len(site.nodes)
    if size * (size - 1) // 2 <= MAX_CABLES:
        return
    from scipy.spatial import KDTree

    tree = KDTree([node.place for node in site.nodes])
    cables = (int(tree.count_neighbors(tree, range_m)) - size) // 2
    if cables > MAX_CABLES:
        raise TooManyCablesError(
            f"sharing: range_m ({range_m:g}) makes {cables:,} cables, and the limit is "
            f"{MAX_CABLES:,}. Shorten the range, or list the links."
        )
