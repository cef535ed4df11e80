"""A lens measured from rendered views of the board, judged by the fixes that it then gives."""

import math
from dataclasses import replace
from functools import cache
from random import Random

import cv2
import numpy as np
import pytest

from tests.commands import wcv
from tests.tracking.helpers import POSE, WEBCAM, scene, write_site
from wcv.calibration.camera import CELL_MM, board_cells, measure_lens
from wcv.errors import WcvError
from wcv.sim.camera import Card, Scene
from wcv.site.model import Site
from wcv.tracking.tracker import Frame

BOARD = Card(np.pad(board_cells(), 3, constant_values=True), CELL_MM / 1000)


@cache
def view(column, row, tilt_rad):
    """The board in that part of the picture. Tilting the camera stands for tilting the board."""
    chance = Random(f"{column} {row}")
    way_rad = chance.uniform(0, math.tau)
    tilt = tilt_rad * math.cos(way_rad), tilt_rad * math.sin(way_rad), 0
    webcam = replace(WEBCAM, place_m=(0, 0, 0.5), tilt_rad=tilt)
    pose = *webcam.ground(column, row, 0), chance.uniform(0, math.tau)
    return Scene(Site(), webcam).picture({}, others=[(BOARD, pose)])


def views(tilt_rad=0.45, columns=(130, 310, 490, 670), rows=(110, 300, 490)):
    return [view(column, row, tilt_rad) for column in columns for row in rows]


@pytest.mark.slow
def test_a_measured_lens_is_written_and_tracks_to_a_millimetre(tmp_path):
    site_file, folder = write_site(tmp_path, calibration=None), tmp_path / "views"
    folder.mkdir()
    for number, picture in enumerate(views()):
        cv2.imwrite(str(folder / f"{number}.bmp"), picture)
    before = site_file.read_text()
    result = wcv("calibrate", "camera", site_file, folder, "--json").json
    assert result["camera_matrix"][0][0] == pytest.approx(WEBCAM.focal_px, rel=0.005)
    assert (result["written"], site_file.read_text()) == (False, before)
    assert wcv("calibrate", "camera", site_file, folder, "--write").status == 0
    cv2.imwrite(str(tmp_path / "floor.png"), scene().picture({"r0": POSE}))
    pose = wcv("track", site_file, tmp_path / "floor.png", "--json").json["poses"]["r0"]
    assert math.dist((pose["x"], pose["y"]), POSE[:2]) < 0.001


@pytest.mark.parametrize(
    ("pictures", "cause"),
    [
        (lambda: views()[:3] * 5, "seen in 3 different views"),
        (lambda: views(0), "Tilt the board"),
    ],
)
def test_views_that_do_not_show_the_lens_are_refused(pictures, cause):
    with pytest.raises(WcvError, match=cause):
        measure_lens((Frame(picture, 0) for picture in pictures()), False, lambda _: None)
