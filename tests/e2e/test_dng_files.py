"""DNG files: those of other programs, with LibRaw as the judge, and the tags in our own."""
import io
import subprocess

import numpy as np
import pytest
from PIL import Image

from dng_maker import FLOAT, RATIONAL, Typed, make_dng
from tools import BUILD, TIMEOUT, launch, psnr, run

DAYLIGHT = np.array([[0.70, -0.15, -0.07], [-0.45, 1.25, 0.22], [-0.08, 0.18, 0.62]])
TUNGSTEN = np.array([[0.80, -0.30, 0.02], [-0.40, 1.15, 0.30], [-0.03, 0.10, 0.75]])
COLOUR = dict(ColorMatrix1=DAYLIGHT, CalibrationIlluminant1=21, AsShotNeutral=[0.6, 1, 0.5])
TWO_LIGHTS = dict(ColorMatrix1=TUNGSTEN, CalibrationIlluminant1=17, ColorMatrix2=DAYLIGHT, CalibrationIlluminant2=21)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replayed(dng, caps):
    with open("a.dng", "wb") as file:
        file.write(dng)
    return launch(f"camera3src device=a.dng is-live=false ! {caps} ! fdsink")


def developed(dng, width=64, height=48):
    rows = np.frombuffer(replayed(dng, "video/x-raw,format=RGB"), np.uint8).reshape(height, -1)
    return rows[:, :3 * width].reshape(height, width, 3)


def by_libraw(*options):
    ppm = run("dcraw_emu", *options, "-W", "-c", 0, "-g", 2.4, 12.92, "-t", 0, "-Z", "-", "a.dng")
    return np.asarray(Image.open(io.BytesIO(ppm)))


def scene(white=4095, black=0, pattern=(0, 1, 1, 2), width=64, height=48):
    """A mosaic of smooth, moderate colours."""
    y, x = np.mgrid[:height, :width]
    light = np.array([0.10 + 0.10 * x / width, 0.22 + 0.10 * y / height, 0.17 - 0.08 * x / width])
    return np.rint(black + (white - np.max(black)) * np.choose(np.take(pattern, y % 2 * 2 + x % 2), light))


def assert_as_libraw(dng, width=64, height=48, options=("-w",)):
    ours, theirs = developed(dng, width, height), by_libraw(*options)
    assert ours.shape == theirs.shape and psnr(ours, theirs) > 42


@pytest.mark.parametrize("bits, depth, layout", [
    (8, 8, dict(order=">", rows=5)),
    (10, 10, dict(tile=(38, 21), sort=False)),
    (12, 12, dict(order=">", layout="nested", tile=(16, 16), sort=False)),
    (14, 14, dict(layout="chained", rows=1, sort=False)),
    (11, 12, dict(layout="bare", rows=8)),
    (16, 16, dict(order=">", layout="sub", tile=(32, 16))),
    (16, 16, dict(RowsPerStrip=None, StripByteCounts=None, Compression=None, SamplesPerPixel=None,
                  NewSubfileType=None, CFARepeatPatternDim=None))])
def test_every_layout_gives_the_samples_of_its_active_area(bits, depth, layout):
    samples = np.random.default_rng(bits).integers(0, 1 << bits, (21, 38))
    dng = make_dng(samples, bits, ActiveArea=[1, 3, 19, 35], **layout, **COLOUR)
    caps = "video/x-bayer,width=32,height=18,format=rggb" + (f"{depth}le" if depth > 8 else "")
    assert replayed(dng, caps) == samples[1:19, 3:35].astype("<u2" if depth > 8 else "u1").tobytes()


BLACKS = np.array([[200, 260], [270, 330]])
LIKE_LIBRAW = {
    "rpicam-still": make_dng(scene(1023, 64, (2, 1, 1, 0)), layout="sub", rows=4, Compression=None, WhiteLevel=1023,
                             CFAPattern=[2, 1, 1, 0], BlackLevelRepeatDim=[2, 2],
                             BlackLevel=Typed(RATIONAL, [64] * 4), **COLOUR),
    "picamera2": make_dng(scene(4095, 256, (1, 2, 0, 1)), 12, tile=(64, 48), CFAPattern=[1, 2, 0, 1], WhiteLevel=4095,
                          BlackLevelRepeatDim=[2, 2], BlackLevel=[256] * 4, CameraCalibration1=np.eye(3), **COLOUR),
    "default levels": make_dng(scene(16383), 14, order=">", **COLOUR),
    "a black level for each colour": make_dng(scene(65535, np.tile(BLACKS * 4, (24, 32))), BlackLevelRepeatDim=[2, 2],
                                              BlackLevel=Typed(RATIONAL, BLACKS * 4 + 0.25), **COLOUR),
    "a linearization table": make_dng(np.rint(np.sqrt(scene(65025, 500))), 8, LinearizationTable=np.arange(256) ** 2,
                                      BlackLevel=500, WhiteLevel=65025, **COLOUR),
    "an active area": make_dng(np.pad(scene(), ((2, 4), (6, 2))), 12, ActiveArea=[2, 6, 50, 70], **COLOUR),
    "two lights": make_dng(scene(), 12, **COLOUR | TWO_LIGHTS),
    "daylight first": make_dng(scene(), 12, ColorMatrix2=TUNGSTEN, CalibrationIlluminant2=17, **COLOUR),
    "only the second matrix": make_dng(scene(), 12, **COLOUR | TWO_LIGHTS | dict(ColorMatrix1=None,
                                                                                 CalibrationIlluminant1=None)),
    "zeros for defaults": make_dng(scene(4095, 100), 12, Compression=0, ActiveArea=[0] * 4, BlackLevel=100,
                                   BlackLevelRepeatDim=[0, 0], **COLOUR),
    "an undefined sample format": make_dng(scene(65535), SampleFormat=4, **COLOUR),
    "no matrix": make_dng(scene(), 12, AsShotNeutral=Typed(FLOAT, [0.6, 1, 0.5])),
    "a neutral whose red is largest": make_dng(scene(), 12, **COLOUR | dict(AsShotNeutral=[1.2, 1, 0.5]))}


@pytest.mark.parametrize("name", LIKE_LIBRAW)
def test_it_develops_as_in_libraw(name):
    assert_as_libraw(LIKE_LIBRAW[name])


def test_an_odd_size_with_packed_rows_develops_as_in_libraw():
    assert_as_libraw(make_dng(scene(1023, width=63, height=47), 10, **COLOUR), 63, 47)


def test_without_a_neutral_the_light_is_daylight():
    assert_as_libraw(make_dng(scene(), 12, AnalogBalance=[1.2, 1, 0.9], **COLOUR | dict(AsShotNeutral=None)),
                     options=())


def test_the_pattern_begins_at_an_odd_corner_of_the_active_area():
    ours = developed(make_dng(np.pad(scene(), ((1, 1), (3, 1))), 12, ActiveArea=[1, 3, 49, 67], **COLOUR))
    # LibRaw gives up a row and a column to get an even corner.
    theirs = by_libraw("-w")
    assert psnr(ours[-len(theirs):, -theirs.shape[1]:], theirs) > 42


def test_other_spellings_of_a_file_develop_alike():
    plain = developed(make_dng(scene(3800, 0) + 295, 12, BlackLevel=295, **COLOUR))
    rows, columns = np.arange(48) % 5 * 20, np.arange(64) % 3 * 10
    blacks = 195 + rows[:, None] + columns
    for dng in (make_dng(scene(3800) + blacks, 12, BlackLevel=195, BlackLevelDeltaV=rows, BlackLevelDeltaH=columns,
                         **COLOUR),
                make_dng(scene(3800) + 295, 12, BlackLevel=295, CFARepeatPatternDim=[4, 2], CFAPattern=[0, 1, 1, 2] * 2,
                         CFAPlaneColor=[2, 0, 1], ColorMatrix1=DAYLIGHT[[2, 0, 1]], AsShotNeutral=[0.5, 0.6, 1]),
                make_dng(scene(1900) + 295, 12, BlackLevel=295, BaselineExposure=1, **COLOUR)):
        assert psnr(developed(dng), plain) > 50


@pytest.mark.parametrize("bits, order, white", [(16, "<", None), (16, ">", 1), (24, ">", None), (32, "<", 4095),
                                                (32, ">", None)])
def test_floating_point_samples_become_words_of_16_bits(bits, order, white):
    # A 16-bit float holds each of them exactly.
    light = np.tile([-1, 0, 2.0 ** -16, 3 / 1024, 0.25, 1023 / 1024, 1, np.inf], (4, 1))
    values = light * (white or 1)
    if bits == 24:
        # These have the same fraction as the top of a 32-bit float, and an exponent whose bias is 64 less.
        words = np.where(light > 0, np.minimum(values, 2).astype("f4").view("u4") - (64 << 23) >> 7, 0)
        stored = words.astype(">u4").view("u1").reshape(4, -1, 4)[..., 1:]
    else:
        stored = values.astype(f"{order}f{bits // 8}").view("u1")
    dng = make_dng(stored.reshape(4, -1), 8, order, Width=8, BitsPerSample=bits, SampleFormat=3, WhiteLevel=white,
                   **COLOUR)
    assert replayed(dng, "video/x-bayer,format=rggb16le") == np.rint(light.clip(0, 1) * 65535).astype("<u2").tobytes()


def test_a_floating_point_file_develops_as_one_of_integers():
    samples = scene(4096, 1024)
    plain = developed(make_dng(samples, BlackLevel=1024, WhiteLevel=4096, **COLOUR))
    dng = make_dng((samples / 4096).astype("<f4").view("u1"), 8, Width=64, BitsPerSample=32, SampleFormat=3,
                   BlackLevel=Typed(RATIONAL, 0.25), **COLOUR)
    assert psnr(developed(dng), plain) > 50


def test_our_own_file_develops_after_a_tag_editor_has_removed_its_neutral():
    launch("camera3src device=virtual is-live=false num-buffers=1 ! video/x-bayer,width=64,height=48 ! "
           "camera3sink location=take")
    edited = run("exiftool", "-AsShotNeutral=", "-o", "-", "take/frame-000000.dng")
    assert b"gst-camera3\0" in edited
    stripped = run("exiftool", "-DNGPrivateData=", "-o", "-", "-", input=edited)
    assert psnr(developed(edited), developed(stripped)) > 50


@pytest.mark.parametrize("x, y, matrix", [(0.4476, 0.4074, TUNGSTEN), (0.3127, 0.3290, DAYLIGHT),
                                          (0.3805, 0.3768, 0.488 * TUNGSTEN + 0.512 * DAYLIGHT)])
def test_a_white_that_is_given_as_xy_comes_out_grey(x, y, matrix):
    white = matrix @ [x, y, 1 - x - y]
    samples = np.tile(np.rint(4095 * 0.2 * white / white.max())[[0, 1, 1, 2]].reshape(2, 2), (24, 32))
    assert np.abs(developed(make_dng(samples, 12, AsShotWhiteXY=[x, y], **TWO_LIGHTS)) - 124.0).max() <= 2


def test_the_orientation_in_front_of_a_preview_turns_the_mosaic():
    stored = developed(make_dng(scene(), 12, layout="sub", Orientation=6, **COLOUR))
    upright = launch("camera3src device=a.dng is-live=false video-direction=auto ! video/x-raw,format=RGB ! fdsink")
    assert upright == np.rot90(stored, -1).tobytes()


def refusal_of(dng, name="a.dng"):
    with open(name, "wb") as file:
        file.write(dng)
    done = subprocess.run([BUILD / "hal/tools/info/camera3-info", name], capture_output=True, text=True,
                          timeout=TIMEOUT)
    assert done.returncode == 1
    return done.stderr


@pytest.mark.parametrize("words, tags", [
    ("lossless JPEG", dict(Compression=7)),
    ("JPEG XL", dict(Compression=52546)),
    ("Deflate", dict(SampleFormat=3, Compression=8)),
    ("64 bits", dict(SampleFormat=3, BitsPerSample=64)),
    ("32 bits", dict(BitsPerSample=32)),
    ("demosaiced", dict(Photometric=34892, SamplesPerPixel=3, CFAPattern=None)),
    ("monochrome", dict(Photometric=34892, CFAPattern=None)),
    ("X-Trans", dict(CFARepeatPatternDim=[6, 6], CFAPattern=[int(c) for c in "110112112110201021112110110112021201"])),
    ("4x4", dict(CFARepeatPatternDim=[4, 4], CFAPattern=[int(c) for c in "0011001111221122"])),
    ("not Bayer", dict(CFAPattern=[3, 4, 5, 1])),
    ("staggered", dict(CFALayout=2)),
    ("interleaves", dict(RowInterleaveFactor=2)),
    ("16384", dict(Width=4_000_000_000)),
    ("TIFF picture", dict(Photometric=1, DNGVersion=None, ColorMatrix1=None))])
def test_a_sound_file_of_another_kind_is_named_and_not_called_corrupt(words, tags):
    said = refusal_of(make_dng(scene(), layout="sub", order=">", **COLOUR | tags), "photo")
    assert words in said and "corrupt" not in said


@pytest.mark.parametrize("header", [b"II+\0\x08\0\0\0\x10" + bytes(7), b"MM\0+\0\x08" + bytes(9) + b"\x10"])
def test_a_bigtiff_is_named_and_not_called_corrupt(header):
    said = refusal_of(header + bytes(16), "photo")
    assert "BigTIFF" in said and "corrupt" not in said


@pytest.mark.parametrize("words, tags", [
    ("too short", dict(Width=16384, Length=16384)),
    ("within its pixels", dict(StripOffsets=5000)),
    ("too few strips", dict(StripOffsets=[8, 8], RowsPerStrip=4)),
    ("tiles are empty", dict(TileWidth=0)),
    ("active area", dict(ActiveArea=[48, 0, 99, 64])),
    ("black level", dict(BlackLevel=300, WhiteLevel=200))])
def test_a_corrupt_file_is_told_its_fault(words, tags):
    said = refusal_of(make_dng(scene(), **COLOUR | tags))
    assert words in said and "corrupt" in said


GPS = "jpeg.gpsCoordinates=<-33.5,151.25,-12.5>,jpeg.gpsTimestamp=1700000000,jpeg.gpsProcessingMethod=GPS"
PLACE = ["-33.5", "151.25", "-12.5", "2023:11:14 22:13:20Z", "GPS"]


@pytest.mark.parametrize("source, expected", [
    (f"device=virtual controls=c,jpeg.orientation=270,{GPS}", ["8"] + PLACE),
    ("device=a.dng", ["5"]),
    ("device=a.dng video-direction=auto", ["1"]),
    ("device=a.dng controls=c,jpeg.orientation=0", ["2"])])
def test_our_dng_has_the_place_and_orientation_of_our_jpeg(source, expected, tmp_path):
    (tmp_path / "a.dng").write_bytes(make_dng(scene(), Orientation=5, **COLOUR))
    source = f"camera3src is-live=false {source} sensor-caps=video/x-bayer,width=64,height=48"
    launch(f"{source} snapshot=true ! image/jpeg ! filesink location=still.jpg")
    launch(f"{source} snapshot=true ! video/x-bayer ! camera3sink location=still")
    launch(f"{source} num-buffers=1 ! video/x-bayer ! camera3sink location=video")
    said = run("exiftool", "-q", "-n", "-s3", "-Orientation", "-Composite:GPSLatitude", "-Composite:GPSLongitude",
               "-Composite:GPSAltitude", "-GPSDateTime", "-GPSProcessingMethod", "still.jpg", "still/frame-000000.dng",
               "video/frame-000000.dng")
    assert said.decode().splitlines() == 3 * expected
