"""Running the product as its users do, and looking at what it wrote with other people's programs."""
import contextlib
import io
import json
import os
import pathlib
import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
from PIL import Image

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ["CAMERA3_BUILD"])
TIMEOUT = 120


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, timeout=TIMEOUT, **options)
    assert done.returncode == 0, done.stderr.decode() + done.stdout.decode(errors="replace")[-2000:]
    return done.stdout


def needs(*packages):
    """Skip the test unless this machine has these optional packages of packages.txt."""
    done = subprocess.run([ROOT / "tests/needs", *packages], stdout=subprocess.PIPE, text=True, timeout=TIMEOUT)
    if done.returncode == 77:
        pytest.skip(done.stdout.strip())
    done.check_returncode()


def launch(description, **options):
    return run("gst-launch-1.0", "-q", *shlex.split(description), **options)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def interrupt_after(frames, arguments, folder):
    """Run gst-launch -e, and press Ctrl-C once so many buffers have left camera3src, unless it ends first."""
    log = folder / "frames.log"
    log.write_text("")
    environment = dict(os.environ, GST_DEBUG="camera3frame:6", GST_DEBUG_FILE=str(log))
    with subprocess.Popen(["gst-launch-1.0", "-e", *arguments], cwd=folder, env=environment, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            wait_until(lambda: process.poll() is not None or log.read_text().count("pushing") >= frames)
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=TIMEOUT)[0]
        finally:
            process.kill()
    # A pipeline that has just ended by itself no longer handles the signal.
    assert process.returncode in (0, -signal.SIGINT) and "Got EOS" in output and "ERROR" not in output, output
    assert "pushing" in log.read_text()


@contextlib.contextmanager
def screen(size):
    """Give the environment for a display of its own."""
    needs("xvfb", "gstreamer1.0-x")
    with subprocess.Popen(["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", size + "x24"],
                          stdout=subprocess.PIPE, text=True) as server:
        try:
            yield dict(os.environ, DISPLAY=":" + server.stdout.readline().strip())
        finally:
            server.terminate()


def grey_screenshot(display):
    return np.frombuffer(run("ffmpeg", "-v", "error", "-f", "x11grab", "-draw_mouse", 0, "-i", display["DISPLAY"],
                             "-frames:v", 1, "-pix_fmt", "gray", "-f", "rawvideo", "-"), np.uint8)


def video_facts(path):
    """Width, height, and the number of frames that decode."""
    stream = json.loads(run("ffprobe", "-v", "error", "-count_frames", "-select_streams", "v", "-show_streams",
                            "-of", "json", path))["streams"][0]
    return stream["width"], stream["height"], int(stream["nb_read_frames"])


def first_picture(path):
    return np.asarray(Image.open(io.BytesIO(run("ffmpeg", "-v", "error", "-i", path, "-frames:v", 1, "-f", "image2pipe",
                                                "-c:v", "ppm", "-"))))


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-9))
