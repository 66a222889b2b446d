"""GstCamera3GeometryMeta tells where marks that were drawn on the sensor are found."""
import itertools
import json
import os
import random
import sys

import numpy as np
import pytest
from PIL import Image

from geometry_tools import GREY, SENSOR, Camera, Gst, draw, first_shot, shot_of, shots_of, write_y4m
from test_sharing import serve, start  # noqa: F401
from tools import ROOT, needs, run

DIRECTIONS = ["identity", "90r", "180", "90l", "horiz", "vert", "ul-lr", "ur-ll"]
FORMATS = ["NV12", "I420", "YUY2", "UYVY", "GRAY8", "RGB", "BGRx", "RGBP", "JPEG"]
SEED = int(os.environ.get("STRESS_SEED", 1))
ROUNDS = int(os.environ.get("STRESS_ROUNDS", 25))


def write_recording(folder, sizes):
    folder.mkdir()
    with open(folder / "captures.jsonl", "w") as index:
        for number, (width, height) in enumerate(sizes):
            (folder / f"{number}.yuv").write_bytes(draw((width, height)).tobytes())
            caps = f"video/x-raw,format=GRAY8,width={width},height={height},framerate=30/1"
            print(json.dumps({"file": f"{number}.yuv", "caps": caps}), file=index)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("marks")
    write_y4m(folder / "marks.y4m")
    Image.fromarray(draw()).convert("RGB").save(folder / "marks.mjpeg", "JPEG", quality=95, subsampling=1)
    (folder / "marks.yuy2").write_bytes(np.dstack([draw(), np.full((480, 640), 128, np.uint8)]).tobytes())
    (folder / "marks.bayer").write_bytes(np.rint((draw() / 255)**2.2 * 255).astype(np.uint8).tobytes())
    # Frames that are smaller than the first are to the device what a mode smaller than the array is.
    write_recording(folder / "modes", [SENSOR, (480, 360), (512, 288)])
    headerless = "device={}/marks.{} sensor-caps={},width=640,height=480".format
    return {"I420": f"device={folder}/marks.y4m", "MJPEG": f"device={folder}/marks.mjpeg",
            "YUY2": headerless(folder, "yuy2", "video/x-raw,format=YUY2"),
            "Bayer": headerless(folder, "bayer", "video/x-bayer,format=rggb"), "modes": f"device={folder}/modes"}


def random_region(dice):
    width, height = dice.randint(160, 400), dice.randint(160, 340)
    return dice.randint(0, SENSOR[0] - width), dice.randint(0, SENSOR[1] - height), width, height


def random_view(dice):
    """The properties of the source, what is downstream, and the properties of the pad."""
    source = f"video-direction={dice.choice(DIRECTIONS)} zoom={dice.choice([1, round(dice.uniform(1, 2.5), 3)])}"
    if dice.random() < 0.25:
        source += ' controls="c,scaler.cropRegion=<80,50,{},{}>"'.format(dice.randint(400, 560), dice.randint(380, 430))
    pad = {"fit": dice.choice(["crop", "letterbox", "stretch"])}
    if dice.random() < 0.5:
        pad["region"] = random_region(dice)
    format_ = dice.choice(FORMATS)
    if format_ != "JPEG" and dice.random() < 0.3:
        pad["crop"] = [2 * dice.randint(0, 12) for _ in range(4)]
    side = dice.randint(280, 700)
    step = 1 if format_ in ("GRAY8", "RGB", "BGRx", "RGBP") and "crop" not in pad else 2
    size = f"width={side // step * step},height={int(side * dice.uniform(0.7, 1.3)) // step * step}"
    caps = f"image/jpeg,{size} ! jpegdec" if format_ == "JPEG" else f"video/x-raw,format={format_},{size}"
    return source, f"{caps} ! {GREY}", pad


@pytest.mark.parametrize("kind", ["I420", "YUY2", "MJPEG", "Bayer", "modes"])
def test_marks_are_where_the_matrix_says(sources, kind):
    for seed in range(SEED, SEED + ROUNDS):
        source, downstream, pad = random_view(random.Random(f"{kind} {seed}"))
        shots = shots_of(f"{sources[kind]} {source}", downstream, **pad)
        assert len(shots) == (3 if kind == "modes" else 1)
        for shot in shots:
            shot.check(f"seed {seed}: {source} {pad} ! {downstream}")


@pytest.mark.parametrize("kind", ["YUY2", "MJPEG"])
def test_matrix_is_that_of_the_pixels_while_the_view_moves(sources, kind):
    dice = random.Random(SEED)
    matrices = set()
    with Camera(f"{sources[kind]} loop=true", f"video/x-raw,format=RGB,width=320,height=320 ! {GREY}") as camera:
        for shot in itertools.islice(camera.shots(), 60):
            camera.set(region=random_region(dice) if dice.random() < 0.8 else [],
                       fit=dice.choice(["crop", "letterbox", "stretch"]))
            camera.source.props.zoom = dice.uniform(1, 2)
            shot.check()
            matrices.add(tuple(shot.meta["matrix"]))
    assert len(matrices) >= 10


def chart_edge_errors(shot):
    """How far the edges of the virtual camera's white patch are from where the matrix says."""
    low, high = shot.place_of([(1212, 1220), (1428, 1436)])
    for axis, pixels in enumerate([shot.pixels, shot.pixels.T]):
        line = pixels[int(low[1 - axis] + high[1 - axis]) // 2].astype(float)
        for edge, inwards in (low[axis], 1), (high[axis], -1):
            window = line[int(edge) - 2:int(edge) + 3][::inwards]
            # In a mosaic, only every second pixel has the same colour.
            dark, bright = window[[0, 1, 0, 1, 0]], window[[4, 3, 4, 3, 4]]
            covered = ((window - dark) / (bright - dark)).sum()
            yield abs(int(edge) + 0.5 + inwards * (2.5 - covered) - edge)


@pytest.mark.parametrize("mode", ["video/x-raw,format=NV12", "video/x-raw,format=YUY2", "video/x-bayer,format=rggb"])
def test_the_virtual_cameras_chart_is_where_the_matrix_says(mode):
    caps = mode if "bayer" in mode else "video/x-raw,format=GRAY8"
    for width, height in (640, 360), (640, 480), (500, 500), (856, 480), (800, 600):
        size = f"width={width},height={height}"
        shot = first_shot(f"device=virtual shared=never sensor-caps={mode},{size}", f"{caps},{size}")
        assert max(chart_edge_errors(shot)) < 0.05, size


def test_stills_and_mosaics_have_it(sources):
    first_shot(f"{sources['I420']} snapshot=true zoom=1.5 video-direction=90l", f"jpegdec ! {GREY}").check()
    assert first_shot(sources["Bayer"] + " zoom=2", "video/x-bayer").meta == {"matrix": [1, 0, 0, 0, 1, 0]}


TURNED = "video/x-raw,format=I420,width=480,height=400"
SQUARE_PIXELS = "video/x-raw,pixel-aspect-ratio=1/1"
CONFIGURED_SCALERS = ['videoscale converter-config="c,GstVideoConverter.src-x=30" ! video/x-raw,width=360,height=300']


@pytest.mark.parametrize("elements", [
    "queue", "videorate", "tee ! queue ! videobalance saturation=0.5", "videoconvert ! video/x-raw,format=BGRx",
    "jpegenc quality=95 ! jpegdec", "videocrop",
    "videoscale ! video/x-raw,width=360,height=300",
    "videoscale ! video/x-raw,width=700,height=300",
    f"videoscale ! {SQUARE_PIXELS},width=400,height=400",
    f"videoscale ! {SQUARE_PIXELS},width=502,height=360",
    f"videoscale add-borders=false ! {SQUARE_PIXELS},width=500,height=300",
    f"videoconvertscale ! {SQUARE_PIXELS},format=RGB,width=502,height=360",
    f"videoscale ! {SQUARE_PIXELS},width=400,height=400 ! queue ! videoscale ! video/x-raw,width=600,height=600",
    "camera3reprocess ! video/x-raw,width=360,height=300",
    "camera3reprocess ! video/x-raw,format=RGB,width=301,height=333",
    "camera3reprocess ! image/jpeg,width=400,height=240 ! jpegdec",
])
def test_it_stays_true_downstream(sources, elements):
    if not Gst.ElementFactory.find(elements.split()[0]):
        pytest.skip("This GStreamer is too old for " + elements.split()[0])
    shots = shots_of(f"{sources['I420']} loop=true num-buffers=3 video-direction=90r",
                     f"{TURNED} ! {elements} ! {GREY}", region=(100, 20, 400, 440))
    assert shots
    for shot in shots:
        shot.check()


@pytest.mark.parametrize("elements", [
    "videocrop left=21 top=10", "videoflip video-direction=horiz", "videoflip video-direction=90r",
    "videobox left=-30", "videobox left=20 right=-20", "aspectratiocrop aspect-ratio=1/1",
    "compositor sink_0::xpos=15", "videoconvert ! rotate angle=0.1", "videoconvert ! mirror",
    "deinterlace mode=interlaced method=linear", *(CONFIGURED_SCALERS if Gst.version() >= (1, 24) else []),
])
def test_it_is_true_or_gone_after_other_elements(sources, elements):
    needs("gstreamer1.0-plugins-bad")
    shots = shots_of(f"{sources['I420']} loop=true num-buffers=3", f"{TURNED} ! {elements} ! {GREY}")
    assert shots
    for shot in shots:
        if shot.meta:
            shot.check()


def test_an_encoder_keeps_it(sources):
    expected = first_shot(sources["I420"], TURNED).meta
    assert first_shot(sources["I420"], f"{TURNED} ! x264enc speed-preset=ultrafast").meta == expected


@pytest.mark.parametrize("borders", [True, False])
def test_videoscale_corrects_it_in_another_pipeline(sources, borders):
    with Camera(sources["I420"]) as camera:
        sample = camera.pipeline.get_by_name("out").emit("pull-sample")
    other = Gst.parse_launch(f"appsrc name=in format=time ! videoscale name=scaler add-borders={borders} ! "
                             f"{SQUARE_PIXELS},width=400,height=400 ! appsink name=out sync=false")
    other.set_state(Gst.State.PLAYING)
    try:
        for _ in range(2):
            other.get_by_name("in").emit("push-sample", sample)
            shot_of(other.get_by_name("out").emit("pull-sample")).check()
            # The scaler goes on as before until it gets new caps.
            other.get_by_name("scaler").props.add_borders = not borders
    finally:
        other.set_state(Gst.State.NULL)


def test_videoscale_corrects_it_if_it_was_made_before_the_plugin_was_loaded(sources):
    program = f"""from geometry_tools import Gst, shot_of
pipeline = Gst.parse_launch("videoscale name=scaler ! {SQUARE_PIXELS},width=400,height=400 ! appsink name=out")
source = Gst.parse_bin_from_description("camera3src {sources['I420']} ! {TURNED} ! {GREY} ! queue", True)
pipeline.add(source)
source.link(pipeline.get_by_name("scaler"))
pipeline.set_state(Gst.State.PLAYING)
shot = shot_of(pipeline.get_by_name("out").emit("pull-sample"))
pipeline.set_state(Gst.State.NULL)
shot.check()
"""
    run(sys.executable, "-c", program, cwd=ROOT / "tests/e2e")


def record(source, caps, folder, **pad):
    return shots_of(source, f"{caps} ! tee name=t ! queue ! camera3sink location={folder} t. ! queue ! {GREY}", **pad)


@pytest.fixture
def take(sources, tmp_path):
    """A recording of a part of the sensor, rotated and made smaller, and what was seen while it was made."""
    return tmp_path / "take", record(f"{sources['I420']} loop=true num-buffers=2 video-direction=90r",
                                     "video/x-raw,format=NV12,width=300,height=360", tmp_path / "take",
                                     region=(150, 60, 480, 400))


def check_replay(source, live):
    assert [shot.meta for shot in shots_of(source)] == [shot.meta for shot in live]
    first_shot(f"{source} zoom=1.3 video-direction=horiz", f"video/x-raw,width=400,height=400 ! {GREY}").check()
    # This region lies outside the recorded 300x360, but inside the sensor's part that they show.
    with Camera(source, f"video/x-raw,width=320,height=320 ! {GREY}", region=(420, 220, 200, 200)) as camera:
        shot = list(camera.shots())[0]
        assert "region" not in camera.warnings()
        assert camera.characteristics()["gstcamera3.info.recordedArraySize"] == list(SENSOR)
    shot.check()
    assert shot.place_of([(420, 220), (620, 420)]) == pytest.approx(np.array([(320, 0), (0, 320)]), abs=1.5)


def test_a_replay_counts_in_the_pixels_of_the_original_sensor(take, tmp_path):
    folder, live = take
    check_replay(f"device={folder}", live)
    record(f"device={folder}", "video/x-raw", tmp_path / "copy")
    check_replay(f"device={tmp_path}/copy", live)


def test_so_does_a_replay_through_the_server(take, start):  # noqa: F811
    folder, live = take
    serve(start, "virtual", str(folder))
    check_replay(f"device={folder} shared=always loop=true num-buffers=2", live)


def test_each_replayed_frame_has_its_own_matrix(sources, tmp_path):
    burst = 'burst="a,control.zoomRatio=1.0;b,control.zoomRatio=1.7;c,control.zoomRatio=1.2"'
    live = record(f"{sources['I420']} loop=true num-buffers=3 {burst}", "video/x-raw,width=480,height=360",
                  tmp_path / "take")
    assert len({tuple(shot.meta["matrix"]) for shot in live}) == 3
    for shot in shots_of(f"device={tmp_path}/take", f"video/x-raw,width=240,height=240 ! {GREY}",
                         region=(240, 160, 160, 160)):
        shot.check()
        assert shot.place_of([(240, 160), (400, 320)]) == pytest.approx(np.array([(0, 0), (240, 240)]), abs=1.5)


def test_a_crop_region_counts_in_the_recorded_picture(take):
    folder, live = take
    shot = first_shot(f'device={folder} controls="c,scaler.cropRegion=<100,40,160,200>"',
                      f"video/x-raw,format=NV12,width=160,height=200 ! {GREY}")
    assert (shot.pixels == live[0].pixels[40:240, 100:260]).all()
    shot.check()


@pytest.mark.parametrize("other", [None, "a note of the owner's", {"matrix": [0] * 6}, {"matrix": [1, "x"]}])
def test_frames_without_a_usable_geometry(take, other):
    folder, live = take
    index = folder / "captures.jsonl"
    first, second = map(json.loads, index.read_text().splitlines())
    assert first["geometry"] == live[0].meta

    index.write_text(json.dumps(first) + "\n" + json.dumps(second | {"geometry": other}))
    assert [shot.meta for shot in shots_of(f"device={folder}")] == [live[0].meta, None]
    index.write_text(json.dumps(first | {"geometry": other}) + "\n" + json.dumps(second))
    assert [shot.meta for shot in shots_of(f"device={folder}")] == [{"matrix": [1, 0, 0, 0, 1, 0]}] * 2
