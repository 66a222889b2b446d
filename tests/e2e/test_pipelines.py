import re
import subprocess
import sys
import time

import gi
import numpy as np
import pytest
from PIL import Image

from tools import (BUILD, ROOT, first_picture, grey_screenshot, interrupt_after, launch, needs, psnr, run,
                   screen, video_facts, wait_until)

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    needs("mate-backgrounds")
    folder = tmp_path_factory.mktemp("footage")
    run(ROOT / "tests/bench/make-footage", folder, 1920, 1080, 3)
    return folder


@pytest.mark.parametrize("size", [(1280, 720), (854, 480), (640, 360)])
@pytest.mark.parametrize("pad_format", ["NV12", "RGBx"])
@pytest.mark.parametrize("clip", ["clip.mjpeg", "clip.yuyv"])
def test_replayed_footage_matches_ffmpeg(footage, clip, pad_format, size):
    width, height = size
    raw = clip.endswith("yuyv")
    hint = "sensor-caps=video/x-raw,format=YUY2,width=1920,height=1080,colorimetry=bt601" if raw else ""
    # GStreamer turns the pad's pixels into RGB by what the caps say, so untrue caps show as wrong colours.
    # It goes by way of 16 bits, since its 8-bit arithmetic for limited range is four levels off in green.
    ours = launch(f"camera3src device={footage / clip} is-live=false {hint} "
                  f"! video/x-raw,format={pad_format},width={width},height={height} "
                  "! videoconvert ! video/x-raw,format=ARGB64 "
                  "! videoconvert dither=none ! video/x-raw,format=RGB ! fdsink")
    source = ["-f", "rawvideo", "-pix_fmt", "yuyv422", "-s", "1920x1080"] if raw else ["-f", "mjpeg"]
    theirs = run("ffmpeg", "-v", "error", *source, "-i", footage / clip, "-s", f"{width}x{height}", "-sws_flags",
                 "lanczos+accurate_rnd+full_chroma_int", "-pix_fmt", "rgb24", "-f", "rawvideo", "-")
    ours, theirs = (np.frombuffer(data, np.uint8).reshape(3, height, -1)[..., :width * 3].reshape(3, height, width, 3)
                    for data in (ours, theirs))
    for channel in range(3):
        assert psnr(ours[..., channel], theirs[..., channel]) > 35


def test_ctrl_c_leaves_two_playable_recordings(tmp_path):
    pipeline = ("camera3src name=c device=virtual "
                "c.src ! video/x-raw,width=640,height=360 ! queue ! x264enc ! mp4mux ! filesink location=a.mp4 "
                "c.src_0 ! image/jpeg,width=320,height=180 ! matroskamux ! filesink location=b.mkv")
    interrupt_after(40, pipeline.split(), tmp_path)
    large, small = video_facts(tmp_path / "a.mp4"), video_facts(tmp_path / "b.mkv")
    assert large[:2] == (640, 360) and small[:2] == (320, 180)
    assert large[2] + small[2] >= 40 and min(large[2], small[2]) > 0
    assert abs(first_picture(tmp_path / "a.mp4").mean() - first_picture(tmp_path / "b.mkv").mean()) < 4


def test_camerabin_takes_a_picture_and_a_video(tmp_path):
    Gst.init(None)
    wrapper = Gst.ElementFactory.make("wrappercamerabinsrc")
    wrapper.set_property("video-source", Gst.parse_launch("camera3src device=virtual"))
    camerabin = Gst.ElementFactory.make("camerabin")
    for name, value in {"camera-source": wrapper, "viewfinder-sink": Gst.ElementFactory.make("fakesink"),
                        "audio-source": Gst.parse_launch("audiotestsrc is-live=true"),
                        "viewfinder-caps": Gst.Caps("video/x-raw,width=320,height=180"),
                        "video-capture-caps": Gst.Caps("video/x-raw,width=320,height=180,framerate=30/1"),
                        "image-capture-caps": Gst.Caps("video/x-raw,width=1280,height=720")}.items():
        camerabin.set_property(name, value)

    def wait_for(name):
        def arrived():
            while message := camerabin.get_bus().pop():
                assert message.type != Gst.MessageType.WARNING, message.parse_warning()
                assert message.type != Gst.MessageType.ERROR, message.parse_error()
                if message.has_name(name):
                    return True
        wait_until(arrived)

    def start_capture():
        """camerabin changes its caps in this call, and warns of a frame that any source is pushing just then."""
        pad, dropped = wrapper.get_property("video-source").get_static_pad("src"), []
        probe = pad.add_probe(Gst.PadProbeType.BUFFER, lambda *_: dropped.append(1) or Gst.PadProbeReturn.DROP)
        wait_until(lambda: dropped)
        camerabin.emit("start-capture")
        dropped.clear()
        wait_until(lambda: dropped)
        pad.remove_probe(probe)

    try:
        camerabin.set_state(Gst.State.PLAYING)
        assert camerabin.get_state(60 * Gst.SECOND).state == Gst.State.PLAYING
        camerabin.set_property("location", str(tmp_path / "picture.jpg"))
        start_capture()
        wait_for("image-done")

        camerabin.set_property("mode", 2)
        camerabin.set_property("location", str(tmp_path / "video.ogv"))
        start_capture()
        stats = lambda: wrapper.get_property("video-source").get_property("stats").get_value("frames")  # noqa: E731
        goal = stats() + 20
        wait_until(lambda: stats() >= goal)
        time.sleep(0.2)
        camerabin.emit("stop-capture")
        wait_for("video-done")
    finally:
        camerabin.set_state(Gst.State.NULL)

    picture = Image.open(tmp_path / "picture.jpg")
    assert picture.size == (1280, 720)
    width, height, frames = video_facts(tmp_path / "video.ogv")
    assert (width, height) == (320, 180) and frames > 1
    assert psnr(np.asarray(picture.resize((320, 180)))[45:110, 105:215],
                first_picture(tmp_path / "video.ogv")[45:110, 105:215]) > 20


@pytest.mark.parametrize("between", ["identity", "videoconvert", "tee ! queue"])
def test_crop_shows_its_region_on_ximagesink(between):
    right = np.frombuffer(launch("camera3src device=virtual num-buffers=1 "
                                 "! video/x-raw,format=BGRx,width=480,height=360 "
                                 "! videocrop left=80 top=60 right=80 bottom=60 "
                                 "! videoconvert ! video/x-raw,format=GRAY8,colorimetry=1:4:0:0 ! fdsink"), np.uint8)
    assert right.std() > 10
    pipeline = (f"gst-launch-1.0 -q camera3src device=virtual src::crop=<80,60,80,60> "
                f"! video/x-raw,width=320,height=240 ! {between} ! ximagesink")
    with screen("320x240") as display, subprocess.Popen(pipeline.split(), env=display) as player:
        try:
            wait_until(lambda: abs(grey_screenshot(display).astype(int) - right).mean() < 10)
        finally:
            player.kill()


def test_the_frame_log_follows_a_frame_from_request_to_release(tmp_path):
    interrupt_after(1, "camera3src device=virtual num-buffers=3 ! fakesink".split(), tmp_path)
    log = (tmp_path / "frames.log").read_text()
    steps = ["Lending fd", "Request 0: submitting", "frame 0: exposed", "published as frame 0", "Frame 0: pushing"]
    places = [log.index(step) for step in steps]
    assert places == sorted(places)


def test_gst_inspect_tells_of_pad_properties_and_signals():
    text = run("gst-inspect-1.0", "camera3src").decode()
    for part in ("max-buffers", "on-full", "interval", '"capture-burst"', "exposure-time", "controllable",
                 "GstPhotography", "none (0)"):
        assert part in text
    assert re.search(r"iso-speed +: .*alias of analogue-gain", text)


@pytest.mark.parametrize("player", ["uridecodebin uri=camera3://virtual ! identity eos-after=2 ! fdsink",
                                    "playbin uri=camera3://{clip} video-sink=fdsink",
                                    "playbin3 uri=camera3://{clip} video-sink=fdsink"])
def test_players_open_the_uri(player, tmp_path):
    clip = tmp_path / "a clip.y4m"
    launch(f"camera3src device=virtual num-buffers=1 ! video/x-raw,format=I420 ! y4menc ! filesink location='{clip}'")
    played = launch(player.format(clip=str(clip).replace(" ", "%20")))
    recorded = clip.read_bytes().partition(b"FRAME\n")[2]
    played, recorded = (np.frombuffer(data, np.uint8, 1280 * 720).reshape(720, 1280) for data in (played, recorded))
    # A live camera may be some frames into its scene, where only the chart stands still.
    part = np.s_[:] if "{clip}" in player else np.s_[180:440, 420:860]
    assert np.array_equal(played[part], recorded[part])


@pytest.mark.parametrize("name", ["it's a \"clip\" $HOME.avi", "a.mkv"])
def test_the_command_in_a_containers_refusal_converts_it(name, tmp_path):
    run("ffmpeg", "-v", "error", "-f", "lavfi", "-i", "color=gray:64x48:d=0.2", "-c:v", "mjpeg", tmp_path / name)
    refusal = subprocess.run([BUILD / "hal/tools/info/camera3-info", name], cwd=tmp_path, capture_output=True,
                             text=True)
    run("sh", "-ec", refusal.stderr.split("This converts it: ")[1], cwd=tmp_path)
    (tmp_path / (name + ".y4m")).rename(tmp_path / "a.y4m")
    grey = launch("camera3src device=a.y4m is-live=false ! video/x-raw,format=GRAY8 ! fdsink", cwd=tmp_path)
    assert len(grey) == 5 * 64 * 48 and abs(grey[0] - 128) < 4


@pytest.mark.parametrize("first", ["", "import ctypes; ctypes.CDLL('libstdc++.so.6')"])
def test_an_error_is_no_crash_whichever_library_was_loaded_first(first, tmp_path):
    """Importing cv2 or PIL loads libstdc++, which then uses another unwinder than the one that GStreamer brings."""
    program = f"""{first}
import gi
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init(None)
pipeline = Gst.parse_launch("camera3src device=missing.y4m ! fakesink")
pipeline.set_state(Gst.State.PLAYING)
print(pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR).parse_error()[0].message)
"""
    assert b"missing.y4m" in run(sys.executable, "-c", program, cwd=tmp_path)
