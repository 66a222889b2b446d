"""Each recipe of the manual, as it is printed but for its camera, its screen and its time limit."""
import re
import shlex
import socket
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from tools import TIMEOUT, ROOT, first_picture, interrupt_after, launch, needs, psnr, run, video_facts, wait_until

RECIPES = dict(re.findall(r"^## (.*?)\n.*?```\w+\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S))
# The chart in the middle of the virtual scene, where nothing moves.
STILL_PART = np.s_[90:220, 210:430]


def recipe(title, camera="device=virtual"):
    return re.sub(r"camera3src (?!device=)", f"camera3src {camera} ", RECIPES[title].replace("\\\n", " "))


def arguments_of(line):
    return shlex.split(re.sub(r"gst-launch-1\.0 (-e )?", "", line))


@pytest.fixture(scope="module")
def scene():
    pixels = launch("camera3src device=virtual num-buffers=1 ! video/x-raw,format=RGB,width=640,height=360 ! fdsink")
    return np.frombuffer(pixels, np.uint8).reshape(360, 640, 3)


def shows(picture, scene):
    return psnr(np.asarray(Image.fromarray(np.asarray(picture)).resize((640, 360)))[STILL_PART], scene[STILL_PART]) > 22


def test_every_recipe_has_a_test():
    assert {"test_" + re.sub(r"\W", "_", title.lower()) for title in RECIPES} <= set(globals())


def test_a_snapshot(tmp_path, scene):
    run("sh", "-ec", recipe("A snapshot"), cwd=tmp_path)
    picture = Image.open(tmp_path / "snapshot.jpg")
    assert picture.size == (3840, 2160) and picture.getexif()[272] == "Virtual camera" and shows(picture, scene)


def test_a_timelapse(tmp_path, scene):
    prepare, take, play = recipe("A timelapse").replace("interval=300", "interval=3").splitlines()
    run("sh", "-ec", prepare, cwd=tmp_path)
    interrupt_after(12, arguments_of(take), tmp_path)
    run("sh", "-ec", play, cwd=tmp_path)
    assert video_facts(tmp_path / "lapse.mp4") == (1280, 720, len(list((tmp_path / "lapse").iterdir())))
    assert shows(first_picture(tmp_path / "lapse.mp4"), scene)


def test_an_upside_down_camera(tmp_path, scene):
    line = recipe("An upside-down camera").replace("autovideosink", "pngenc snapshot=true ! filesink location=a.png")
    run("sh", "-ec", line, cwd=tmp_path)
    picture = Image.open(tmp_path / "a.png").convert("RGB")
    assert shows(picture.rotate(180), scene) and not shows(picture, scene)


def test_pre_record(tmp_path, scene, monkeypatch):
    log = tmp_path / "frames.log"
    log.write_text("")
    monkeypatch.setenv("GST_DEBUG", "camera3frame:6")
    monkeypatch.setenv("GST_DEBUG_FILE", str(log))
    script = recipe("Pre-record").replace("5000000000", "2000000000")

    def pushed():
        return log.read_text().count("pushing")

    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdin=subprocess.PIPE) as program:
        try:
            wait_until(lambda: pushed() >= 90)
            program.communicate(b"\n\n", TIMEOUT)
        finally:
            program.kill()
    width, height, frames = video_facts(tmp_path / "event.mkv")
    assert program.returncode == 0 and (width, height) == (640, 360) and 10 <= frames <= pushed() - 10
    assert shows(first_picture(tmp_path / "event.mkv"), scene)


def test_opencv(tmp_path, scene):
    needs("python3-opencv")
    run(sys.executable, "-c", recipe("OpenCV"), cwd=tmp_path)
    assert shows(Image.open(tmp_path / "opencv.png"), scene)


def test_rtsp(tmp_path, scene):
    needs("gir1.2-gst-rtsp-server-1.0")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    script = recipe("RTSP").replace("0.0.0.0", "127.0.0.1").replace("8554", str(port))
    with subprocess.Popen([sys.executable, "-c", script]) as server:
        try:
            wait_until(lambda: server.poll() is not None or listens())
            run("ffmpeg", "-v", "error", "-rtsp_transport", "tcp", "-analyzeduration", 1, "-i",
                f"rtsp://127.0.0.1:{port}/camera", "-frames:v", 1, tmp_path / "a.png")
        finally:
            server.kill()
    assert shows(Image.open(tmp_path / "a.png"), scene)


def test_a_thermal_camera(tmp_path):
    samples = np.tile(np.arange(29000, 29800, 5, dtype="<u2"), (120, 1))
    samples.tofile(tmp_path / "lepton")
    line = recipe("A thermal camera", "device=lepton sensor-caps=video/x-raw,format=GRAY16_LE,width=160,height=120")
    run("sh", "-ec", line.replace("autovideosink", "pngenc ! filesink location=a.png"), cwd=tmp_path)
    assert (tmp_path / "thermal/frame-000000.yuv").read_bytes() == samples.tobytes()
    row = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))[60].astype(int)
    assert len(np.unique(row, axis=0)) > 100 and np.abs(row[:, 0] - row[:, 2]).max() > 100
