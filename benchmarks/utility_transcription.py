"""How much faster `rmes` is than the tests' plain transcription of the paper.

Run it from the repository's root: python -m benchmarks.utility_transcription
"""

import argparse
import time

import wcv
from tests.schedulers.utility import transcription
from wcv.routing.metric import euclidean
from wcv.schedulers.interface import Options
from wcv.site.presets import preset_site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=150)
    site = preset_site("utility", nodes=parser.parse_args().nodes)
    wcv.plan(site, scheduler="rmes")  # Compile first.
    started_s = time.process_time()
    tuned = wcv.plan(site, scheduler="rmes")
    tuned_s = time.process_time() - started_s

    solver, started_s = Options().tour_solver(), time.process_time()
    tours = transcription.InsertedTours(site, lambda places: solver.solve(euclidean(places)))
    _, value = transcription.rmes(site, tours)
    plain_s = time.process_time() - started_s
    print(f"rmes           utility {tuned.value:.2f} in {tuned_s:.3f} s of CPU")
    print(f"transcription  utility {value:.2f} in {plain_s:.1f} s of CPU")
    print(f"rmes is {plain_s / tuned_s:.0f} times as fast")


if __name__ == "__main__":
    main()
