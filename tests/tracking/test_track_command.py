"""`wcv track`, from each kind of source to its output, a broker and a page."""

import json
import math
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tests.commands import wcv
from tests.tracking.helpers import POSE, SITE, assert_near, scene, write_site
from wcv.access.address import BrokerAddress
from wcv.access.secrets import Secrets
from wcv.errors import InputError
from wcv.site.loading import load_site
from wcv.tracking import view
from wcv.tracking.printing import marker_pages
from wcv.tracking.process import TrackerProcess
from wcv.transports.broker import OwnBroker
from wcv.transports.mqtt import MqttTransport


def lines(result):
    assert result.status == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def pose_of(line):
    pose = line["poses"]["r0"]
    return pose["x"], pose["y"], math.radians(pose["heading_deg"])


def test_pictures_give_a_line_each_in_natural_order(tmp_path):
    cv2.imwrite(str(tmp_path / "frame9.jpg"), scene().picture({"r0": POSE}))
    cv2.imwrite(str(tmp_path / "frame10.jpg"), scene().picture({}))
    shown = tmp_path / "seen.png"
    first, second = lines(
        wcv("track", write_site(tmp_path), tmp_path, "--json", "--picture", shown)
    )
    assert_near(pose_of(first))
    assert (first["frame"], second["frame"], second["poses"]) == (0, 1, {})
    blue, _, red = cv2.split(cv2.imread(str(shown)))
    assert (blue > red).sum() > 1000  # The anchors' outlines.


def test_a_video_that_freezes_gives_poses_and_then_says_so(tmp_path):
    path = tmp_path / "round.avi"
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 2, (800, 600), False)
    for picture in [scene().picture({"r0": (0.8, 0.4, 0)}), *[scene().picture({"r0": POSE})] * 4]:
        video.write(picture)
    video.release()
    result = wcv("track", write_site(tmp_path), path, "--json")
    assert_near(pose_of(lines(result)[0]), (0.8, 0.4, 0))
    assert_near(pose_of(lines(result)[1]))
    assert lines(result)[4]["poses"] == {}
    assert result.err.count("frozen") == 1


@pytest.mark.parametrize(
    ("tracker", "source", "cause"),
    [
        ({}, "missing.jpg", "no such picture"),
        ({}, "site.json", "not a picture or a video"),
        ({}, "small.png", "resolution of 800x600"),
        ({"calibration": None}, "small.png", "wcv calibrate camera"),
        ({"dictionary": "DICT_4x4_50"}, "small.png", "Did you mean 'DICT_4X4_50'"),
        ({"anchors": []}, "small.png", "at least 4 anchors"),
        ({"anchors": [{"marker": 10, "x": 0, "y": 0, "size_m": 1}]}, "small.png", "10 is on both"),
    ],
)
def test_bad_input_is_named(tmp_path, tracker, source, cause):
    cv2.imwrite(str(tmp_path / "small.png"), np.zeros((48, 64), np.uint8))
    result = wcv("track", write_site(tmp_path, **tracker), tmp_path / source, "--json")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@contextmanager
def streaming():
    """A network camera that sends Motion JPEG."""
    jpegs = [bytes(cv2.imencode(".jpg", scene().picture({"r0": POSE}))[1]) for _ in range(2)]
    hung_up = threading.Event()

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace;boundary=next")
            self.end_headers()
            try:
                while True:
                    jpegs.reverse()
                    head = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
                    self.wfile.write(head % len(jpegs[0]) + jpegs[0] + b"\r\n")
                    time.sleep(0.05)
            except OSError:
                hung_up.set()

    with ThreadingHTTPServer(("127.0.0.1", 0), Camera) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/video", hung_up
        server.shutdown()


@pytest.mark.slow
def test_the_daemons_child_follows_a_stream_and_signs_in_as_the_tracker(tmp_path):
    with streaming() as (url, hung_up):
        site_file = write_site(tmp_path, source=url)
        site = load_site(site_file)
        secrets, heard = Secrets.for_site(site_file, site), Queue()
        with (
            OwnBroker(secrets=secrets) as broker,
            closing(MqttTransport(secrets.sign_in(broker.address, secrets.observer))) as observer,
        ):
            observer.start(lambda topic, payload, _: heard.put((topic, payload)), lambda: None)
            with TrackerProcess(site_file, site, broker.address):
                topic, payload = heard.get(timeout=90)
            assert hung_up.wait(30)
    fix = json.loads(payload)
    assert (topic, fix["x_mm"], fix["y_mm"]) == ("wcv/1/seen/r0/fix", 350, 450)
    assert fix["age_ms"] >= 100


def test_the_daemon_is_told_at_once_of_a_tracker_that_cannot_start(tmp_path):
    site_file = write_site(tmp_path, source="0", calibration="lost.yaml")
    with pytest.raises(InputError, match=r"lost\.yaml"):
        TrackerProcess(site_file, load_site(site_file), BrokerAddress("127.0.0.1"))


def test_a_recording_cannot_be_the_sites_own_source(tmp_path):
    result = wcv("track", write_site(tmp_path, source="round.avi"), "--check")
    assert (result.status, "tracker.source must be" in result.err) == (2, True)


def test_the_page_is_served_to_this_computer_only():
    def get(path, **headers):
        with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read()

    with view.serving(0, lambda: b"picture") as url:
        assert b"seen.jpg" in get("/")[1]
        assert get("/seen.jpg?1") == (200, b"picture")
        assert get("/seen.jpg", Host="elsewhere.invalid")[0] == 403


def test_printed_markers_have_their_true_size_and_stand_upright(tmp_path):
    page = marker_pages(SITE, "a4")[-1]
    page.set_dpi(127)  # Five dots to the millimetre.
    canvas = FigureCanvasAgg(page)
    canvas.draw()
    detector = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50))
    corners, ids, _ = detector.detectMarkers(np.asarray(canvas.buffer_rgba())[..., 0].copy())
    assert ids.ravel().tolist() == [10]
    square_mm = (corners[0][0] - corners[0][0, 0]) / 5
    assert square_mm == pytest.approx(np.array([(0, 0), (100, 0), (100, 100), (0, 100)]), abs=0.3)
    pdf = tmp_path / "markers.pdf"
    assert wcv("track", write_site(tmp_path), "--markers", pdf, "--json").json["pages"] == 7
    assert pdf.read_bytes().count(b"/MediaBox [ 0 0 595.27") == 7
