"""Programs that share a camera through camera3-server."""
import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
from time import monotonic_ns

import numpy as np
import pytest
from PIL import Image

import test_recipes
from test_recipes import scene, shows  # noqa: F401
from tools import BUILD, TIMEOUT, ROOT, launch, needs, run, wait_until

SERVER = BUILD / "hal/tools/server/camera3-server"
INFO = BUILD / "hal/tools/info/camera3-info"
RECIPES = dict(re.findall(r"^### (.*?)\n.*?```sh\n(.*?)```", (ROOT / "docs/sharing.md").read_text(), re.M | re.S))
SMALL = "video/x-raw,format=NV12,width=160,height=90"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Start programs in a runtime folder of their own, with a socket that no other server has."""
    monkeypatch.setenv("CAMERA3_SOCKET", str(tmp_path / "camera3/socket"))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as stack:
        def started(*command):
            process = stack.enter_context(subprocess.Popen(command, text=True, stdout=subprocess.PIPE,
                                                           stderr=subprocess.STDOUT))
            stack.callback(process.kill)
            return process

        yield started


def server_facts():
    return json.loads(run(INFO, "--json", "virtual"))["server"]


def serve(start, *devices):
    server = start(SERVER, *devices)
    wait_until(lambda: server_facts() or server.poll() is not None)
    return server


def frames_of(process):
    return sum(client["frames"] for camera in server_facts()["cameras"] for client in camera["clients"]
               if client["pid"] == process.pid)


def streaming(start, description):
    process = start("gst-launch-1.0", "-ev", *shlex.split(description))
    wait_until(lambda: frames_of(process) >= 5 or process.poll() is not None)
    return process


def finish(process):
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=TIMEOUT)[0]
    assert process.returncode == 0 and "ERROR" not in output, output
    return output


def captures(folder):
    """Each frame's file and result, by its sensor timestamp."""
    lines = map(json.loads, (folder / "captures.jsonl").read_text().splitlines())
    return {line["result"]["android.sensor.timestamp"]: (folder / line["file"], line["result"]) for line in lines}


def luma(path, width, height):
    return Image.frombytes("L", (width, height), path.read_bytes()[:width * height])


def difference(a, b):
    return np.abs(np.asarray(a, float) - np.asarray(b.resize(a.size, Image.BOX))).mean()


def test_each_program_has_its_own_view_of_the_same_captures(start, tmp_path):
    serve(start, "virtual")
    first = streaming(start, f"camera3src device=virtual exposure-time=4000 ! {SMALL},framerate=15/1 "
                             "! camera3sink location=first")
    turned = streaming(start, "camera3src device=virtual video-direction=180 exposure-time=9000 "
                              "! video/x-raw,format=NV12,width=640,height=360 ! camera3sink location=turned")
    listing = run(INFO).decode()
    assert re.search(rf"gst-launch-1.0 \(process {first.pid}\) +NV12 160x90, \d+ frames.*owns the controls", listing)
    launch(f"camera3src device=virtual zoom=2 num-buffers=20 ! {SMALL} ! camera3sink location=zoomed")
    launch("camera3src device=virtual snapshot=true ! image/jpeg,width=320,height=180 ! filesink location=still.jpg")
    assert finish(turned).count("WARNING") == 1
    output = finish(first)
    assert "WARNING" not in output and output.count("GstCamera3Src:camera3src0.") == 1

    first, turned, zoomed = (captures(tmp_path / name) for name in ("first", "turned", "zoomed"))
    common = first.keys() & turned.keys() & zoomed.keys()
    assert common and np.median(np.diff(sorted(first))) == pytest.approx(1e9 / 15, rel=0.01)
    for time in common:
        for _, result in first[time], turned[time], zoomed[time]:
            assert (result["android.sensor.exposureTime"], result["android.control.aeMode"]) == (4_000_000, 0)
        whole = luma(turned[time][0], 640, 360).rotate(180)
        assert difference(luma(first[time][0], 160, 90), whole) < 2
        assert difference(luma(zoomed[time][0], 160, 90), whole.crop((160, 90, 480, 270))) < 2
        assert difference(luma(zoomed[time][0], 160, 90), whole) > 6
    assert Image.open(tmp_path / "still.jpg").size == (320, 180)


def test_a_burst_is_exact_for_its_owner(start, tmp_path):
    serve(start, "virtual")
    other = streaming(start, f"camera3src device=virtual ! {SMALL} ! camera3sink location=other")
    burst = ";".join(f"b,control.aeMode=off,sensor.exposureTime={time}" for time in (2_000_000, 8_000_000))
    launch(f"camera3src device=virtual num-buffers=12 burst='{burst}' src::on-full=block ! {SMALL} "
           "! camera3sink location=owner")
    finish(other)
    owner, other = captures(tmp_path / "owner"), captures(tmp_path / "other")
    assert [result["android.sensor.exposureTime"] for _, result in owner.values()] == [2_000_000, 8_000_000] * 6
    levels = [np.mean(luma(path, 160, 90)) for path, _ in owner.values()]
    assert max(levels[0::2]) + 20 < min(levels[1::2])
    assert owner.keys() & other.keys()
    for time in owner.keys() & other.keys():
        assert owner[time][0].read_bytes() == other[time][0].read_bytes()
        assert owner[time][1]["android.sensor.exposureTime"] == other[time][1]["android.sensor.exposureTime"]


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_shared_mjpeg_gives_the_bytes_that_it_gives_unshared(start, tmp_path, scene, subsampling):  # noqa: F811
    Image.fromarray(scene[:350, :630]).save("clip.mjpeg", "JPEG", subsampling=subsampling)
    line = ("camera3src name=c device=clip.mjpeg loop=true num-buffers=3 shared={0} "
            "c.src ! video/x-raw,format=NV12,width=630,height=350 ! filesink location={0}.yuv "
            "c.src_1 ! image/jpeg ! filesink location={0}.mjpeg")
    launch(line.format("never"))
    serve(start, "clip.mjpeg")
    other = streaming(start, f"camera3src device=clip.mjpeg loop=true ! {SMALL} ! fakesink")
    launch(line.format("always"))
    assert "WARNING" not in finish(other)
    assert (tmp_path / "always.yuv").read_bytes() == (tmp_path / "never.yuv").read_bytes() != b""
    assert (tmp_path / "always.mjpeg").read_bytes() == (tmp_path / "clip.mjpeg").read_bytes() * 3


@pytest.mark.parametrize("pixels", ["NV12", "YUY2", "RGB"])
def test_shared_yuyv_gives_the_bytes_that_it_gives_unshared(start, tmp_path, pixels):
    (tmp_path / "clip").write_bytes(np.random.default_rng(1).bytes(320 * 180 * 2))
    source = "camera3src device=clip loop=true sensor-caps=video/x-raw,format=YUY2,width=320,height=180"
    line = f"{source} num-buffers=3 ! video/x-raw,format={pixels},width=320,height=180 ! fdsink"
    alone = launch(line)
    serve(start, "clip")
    other = streaming(start, f"{source} ! {SMALL} ! fakesink")
    assert launch(line.replace("loop=true", "loop=true shared=always")) == alone != b""
    finish(other)


def test_clients_follow_on_disconnect(start):
    server = serve(start, "virtual")
    failing, ending, waiting = (streaming(start, f"camera3src device=virtual on-disconnect={way} ! {SMALL} ! fakesink")
                                for way in ("error", "eos", "reconnect"))
    server.terminate()
    assert server.wait(TIMEOUT) == 0
    wait_until(lambda: ending.poll() == 0)
    assert any("camera3-server has been stopped" in line for line in failing.stdout)
    serve(start, "virtual")
    wait_until(lambda: frames_of(waiting) >= 5)
    finish(waiting)


def test_a_camera_that_reconnects_is_paired_again(start, tmp_path):
    server = serve(start, "virtual")
    pairing = streaming(start, f"""camera3sync name=sync
        camera3src device=virtual shared=never ! {SMALL} ! sync.sink_0 sync.src_0 ! camera3sink location=steady
        camera3src device=virtual shared=always on-disconnect=reconnect ! {SMALL} ! sync.sink_1
        sync.src_1 ! camera3sink location=interrupted""")

    def wait_for_sets(more):
        def count():
            return len(list((tmp_path / "interrupted").glob("*")))
        wanted = count() + more
        wait_until(lambda: count() >= wanted or pairing.poll() is not None)

    wait_for_sets(5)
    server.terminate()
    assert server.wait(TIMEOUT) == 0
    stopped = monotonic_ns()
    serve(start, "virtual")
    wait_for_sets(15)
    finish(pairing)
    steady, interrupted = (captures(tmp_path / name) for name in ("steady", "interrupted"))
    assert len(steady) == len(interrupted) and min(interrupted) < stopped < max(interrupted)
    assert max(abs(a - b) for a, b in zip(steady, interrupted)) < 1e9 / 30
    assert all(result["gstcamera3.frame.timestampMeasured"] == 1 for _, result in interrupted.values())


def test_a_client_that_starts_before_the_server_waits_for_it(start, tmp_path):
    line = f"camera3src device=virtual exposure-time=4000 num-buffers=3 ! {SMALL} ! camera3sink location="
    launch(line + "alone")
    patient = line.replace("num-buffers", "shared=always on-disconnect=reconnect num-buffers")
    waiting, impatient = (start("gst-launch-1.0", "-m", *shlex.split(patient + name)) for name in ("waited", "never"))
    for client in waiting, impatient:
        assert any("camera3-disconnected" in said for said in client.stdout)
    finish(impatient)
    serve(start, "virtual")
    assert "camera3-reconnected" in waiting.stdout.read() and waiting.wait(TIMEOUT) == 0
    waited, alone = (list(captures(tmp_path / name).values()) for name in ("waited", "alone"))
    assert [result["android.sensor.exposureTime"] for _, result in waited] == [4_000_000] * 3
    assert difference(luma(waited[0][0], 160, 90), luma(alone[0][0], 160, 90)) < 2


def test_the_module_keeps_the_contract_as_a_client(start):
    server = serve(start, "virtual")
    run(BUILD / "hal/tools/compliance/camera3-compliance", "--camera", "virtual", "--rule", "RES")
    server.terminate()
    assert re.search(r"camera3-compliance \(process \d+\) has joined", server.communicate(timeout=TIMEOUT)[0])


@pytest.mark.parametrize("arguments, status, words", [(["--help"], 0, "Usage: camera3-server"),
                                                      (["--sock"], 2, "unexpected argument --sock"),
                                                      (["--socket"], 2, "a path must follow"),
                                                      (["nowhere"], 1, "no camera, file or folder named nowhere"),
                                                      (["virtual"], 1, "already listening"),
                                                      (["--socket", "file", "virtual"], 1, "is no socket"),
                                                      (["--socket", "x" * 200, "virtual"], 1, "1 to 107 bytes")])
def test_the_server_explains_itself(start, tmp_path, arguments, status, words):
    (tmp_path / "file").write_text("kept")
    serve(start, "virtual")
    second = start(SERVER, *arguments)
    assert words in second.communicate(timeout=TIMEOUT)[0] and second.returncode == status
    assert server_facts()["cameras"][0]["device"] == "virtual" and (tmp_path / "file").read_text() == "kept"


def test_the_rtsp_recipe(start, tmp_path, scene):  # noqa: F811
    server = serve(start, "virtual")
    other = streaming(start, f"camera3src device=virtual ! {SMALL} ! fakesink")
    test_recipes.test_rtsp(tmp_path, scene)
    finish(other)
    server.terminate()
    assert re.search(r"python.* has joined virtual", server.communicate(timeout=TIMEOUT)[0])


def test_the_pipewire_recipe(start, tmp_path, scene, monkeypatch):  # noqa: F811
    needs("pipewire-bin", "gstreamer1.0-pipewire")
    for name in [name for name in os.environ if name.startswith("PIPEWIRE_")]:
        monkeypatch.delenv(name)
    for name in "DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS":
        monkeypatch.setenv(name, f"unix:path={tmp_path}/no-bus")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    serve(start, "virtual")
    start("pipewire")
    wait_until((tmp_path / "pipewire-0").exists)
    line = RECIPES["PipeWire"].replace("\\\n", " ").replace("camera3src", "camera3src device=virtual")
    start(*shlex.split(line))
    wait_until(lambda: b"camera3:" in run("pw-link", "--output"))
    (node,) = (item["info"]["props"] for item in json.loads(run("pw-dump", "camera3")) if item["type"].endswith("Node"))
    assert [node[key] for key in ("media.class", "media.role", "node.description")] == [
        "Video/Source", "Camera", "camera3"]

    reader = start("gst-launch-1.0", *shlex.split("pipewiresrc client-name=reader stream-properties=p,node.name=reader "
                   "! videoconvert ! pngenc snapshot=true ! filesink location=a.png"))
    # There is no session manager here to do this.
    wait_until(lambda: b"reader:" in run("pw-link", "--input"))
    run("pw-link", *(run("pw-link", side).decode().split()[0] for side in ("--output", "--input")))
    assert reader.wait(TIMEOUT) == 0
    assert shows(Image.open(tmp_path / "a.png").convert("RGB"), scene)
