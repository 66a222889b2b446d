import json
import re
import subprocess

import numpy as np
from PIL import Image

from tools import BUILD, TIMEOUT, ROOT, first_picture, grey_screenshot, needs, run, screen, video_facts, wait_until

EXAMPLES = ROOT / "examples"


def test_record(tmp_path):
    output = run(EXAMPLES / "record.py", "--device", "virtual", "--frames", 31, "--out", tmp_path).decode()
    assert re.search(r"frame +30 +sensor time [\d.]+ s +exposure 10.0 ms +ISO 100", output)
    take = tmp_path / "take-1"
    assert video_facts(take / "video.mp4")[:2] == (1280, 720)
    assert video_facts(take / "preview.mp4")[:2] == (320, 180)
    assert abs(first_picture(take / "video.mp4").mean() - first_picture(take / "preview.mp4").mean()) < 3
    assert [Image.open(path).size for path in (take / "stills").glob("*.jpg")] == [(3840, 2160)] * 2


def test_numpy_frames():
    rows = [line.split() for line in run(EXAMPLES / "numpy_frames.py", "virtual").decode().splitlines()]
    assert [row[:2] for row in rows] == [["short", "4000000"], ["long", "24000000"]] * 3
    assert float(rows[1][2]) > float(rows[0][2]) + 50


def test_hdr_bracket(tmp_path):
    rows = [line.split() for line in run(EXAMPLES / "hdr_bracket.py", tmp_path / "hdr.ppm", "virtual").splitlines()]
    assert [int(row[1]) - int(rows[0][1]) for row in rows] == [0, 1, 2, 3, 4]
    assert [int(row[3]) for row in rows] == [2_000_000, 4_000_000, 8_000_000, 16_000_000, 32_000_000]
    # The chart's grey row still falls from white to black, which the longest exposure alone would clip.
    greys = np.asarray(Image.open(tmp_path / "hdr.ppm"))[221, 220:421:40, 1].astype(int)
    assert (np.diff(greys) < -5).all()


def test_moment_before(tmp_path):
    output = run(EXAMPLES / "moment_before.py", tmp_path / "before.jpg", "virtual").decode()
    changed, saved = map(int, re.findall(r"\d+", output))
    assert 0 < changed - saved <= 10
    assert np.asarray(Image.open(tmp_path / "before.jpg")).mean() > 100


def test_paired_cameras():
    camera = r"exposure (\d+) ISO \d+ mean ([\d.]+)"
    output = run(EXAMPLES / "paired_cameras.py", "virtual", "virtual").decode()
    pairs = [tuple(map(float, row)) for row in re.findall(rf"pts (\d+) (\d+) \| {camera} \| {camera}", output)]
    assert len(pairs) == 90
    assert all(first_pts == second_pts for first_pts, second_pts, *_ in pairs)

    usual, dark, bright = (pairs[end][2:] for end in (29, 59, 89))
    for first_exposure, first_mean, second_exposure, second_mean in (usual, dark, bright):
        assert abs(second_exposure / first_exposure - 1) < 0.05
        assert abs(second_mean - first_mean) < 4
    # The second camera's own automatic exposure would have kept it as it was.
    assert dark[3] < usual[3] - 30 and bright[3] > usual[3] + 20


def test_rtp_loopback():
    lines = run(EXAMPLES / "rtp_loopback.py", "virtual").decode().splitlines()
    assert len(lines) == 15
    assert all(line.startswith("received 307200 pixels") and 100 < int(line.split()[-1]) < 160 for line in lines)


def test_fence_consumer():
    frames = re.findall(r"frame (\d) came early, mean luma (\d+)", run(BUILD / "examples/fence-consumer").decode())
    assert [int(number) for number, _ in frames] == list(range(10))
    assert all(100 < int(luma) < 150 for _, luma in frames)


def test_viewer(tmp_path):
    needs("xdotool")
    with screen("960x540") as display:
        viewer = subprocess.Popen([EXAMPLES / "viewer.py", "virtual"], cwd=tmp_path, env=display)

        def brightness():
            assert viewer.poll() is None
            return grey_screenshot(display).mean()

        try:
            wait_until(lambda: brightness() > 80)
            before = brightness()
            run("xdotool", "mousemove", 400, 400, "key", "Down", env=display)
            wait_until(lambda: brightness() < before - 8)
            run("xdotool", "key", "Right", "space", "q", env=display)
            assert viewer.wait(TIMEOUT) == 0
        finally:
            viewer.kill()

    result = json.loads((tmp_path / "viewer-stills/captures.jsonl").read_text())["result"]
    assert result["android.sensor.exposureTime"] < 8_000_000
    assert result["android.scaler.cropRegion"] == [384, 216, 3072, 1728]
