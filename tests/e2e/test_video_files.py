"""Videos that other programs have written: their colours, and the advice for those that do not replay."""
import io
import re
import shlex
import subprocess

import numpy as np
import pytest
from PIL import Image

from test_sharing import INFO, finish, serve, start, streaming  # noqa: F401
from tools import TIMEOUT, first_picture, launch, run

GREEN = (40, 200, 40)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ffmpeg(size, options, path, frames=2):
    """Encode a picture that is green on the left and black on the right."""
    width, height = size
    picture = np.zeros((height, width, 3), np.uint8)
    picture[:, :width // 2] = GREEN
    run("ffmpeg", "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-i", "-",
        *shlex.split(options), f"file:{path}", input=picture.tobytes() * frames)


def pictures(description):
    return np.frombuffer(launch(f"{description} ! video/x-raw,format=RGB,width=16,height=12 ! fdsink"),
                         np.uint8).reshape(-1, 12, 16, 3)


def assert_green_and_black(picture):
    height, width, _ = picture.shape
    seen = picture[height // 2, [width // 4, 3 * width // 4]].astype(int)
    assert np.abs(seen - [GREEN, (0, 0, 0)]).max() <= 5, seen


def messages_of(description):
    return subprocess.run(["gst-launch-1.0", *description.split()], text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, timeout=TIMEOUT).stdout


def converted(name):
    """Run the command in the file's refusal, and give the result's header."""
    refusal = subprocess.run([INFO, "./" + name], capture_output=True, text=True, timeout=TIMEOUT)
    run("sh", "-ec", refusal.stderr.split("This converts it: ")[1], stdin=subprocess.DEVNULL)
    run("mv", "--", name + ".y4m", "a.y4m")
    with open("a.y4m", "rb") as file:
        return file.readline().decode()


def encoded_as(matrix, pixels="yuv420p", levels="tv"):
    return f"-vf scale=out_color_matrix={matrix}:out_range={levels} -pix_fmt {pixels} -preset ultrafast "


@pytest.mark.parametrize("name, size, options", [
    ("-a:b 'c' \"$d\" %d é.mp4", (64, 48), encoded_as("bt709") + "-colorspace bt709"),
    ("hd-601.mp4", (960, 720), encoded_as("bt601") + "-colorspace smpte170m"),
    ("untagged-hd.mp4", (960, 720), encoded_as("bt709")),
    ("untagged-sd.mp4", (64, 48), encoded_as("bt601")),
    ("untagged-sd.ts", (320, 240), encoded_as("bt601")),
    ("untagged-hd.ts", (960, 720), encoded_as("bt709")),
    ("deep.mkv", (64, 48), encoded_as("bt2020", "yuv420p10le") + "-colorspace bt2020nc"),
    ("full.mov", (64, 48), encoded_as("bt709", levels="pc") + "-colorspace bt709 -color_range pc"),
    ("odd.mp4", (65, 49), encoded_as("bt709", "yuv444p") + "-colorspace bt709"),
    ("interlaced.mp4", (720, 486), encoded_as("bt709", "yuv422p10le") + "-colorspace bt709 -flags +ildct -top 1"),
    ("rgb.mp4", (64, 48), "-c:v libx264rgb")])
def test_the_advised_conversion_keeps_the_colours(name, size, options):
    # From only two frames, ffmpeg 7 cannot tell the rate of a transport stream.
    ffmpeg(size, options, name, frames=6)
    assert "W{} H{} F25:1".format(*size) in converted(name)
    replayed = pictures("camera3src device=a.y4m is-live=false")
    assert len(replayed) == 6
    for picture in replayed:
        assert_green_and_black(picture)


def test_the_advised_conversion_turns_a_phones_video_upright_and_keeps_its_length():
    ffmpeg((48, 64), "-vf 'select=lt(n\\,4)+gt(n\\,5)' -vsync vfr -bf 0 -pix_fmt yuv420p", "stored.mp4", frames=10)
    with open("stored.mp4", "rb") as file:
        video = bytearray(file.read())
    # The track's matrix, for a quarter turn clockwise.
    at = video.index(b"tkhd") + 44
    video[at:at + 20] = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    with open("a.mp4", "wb") as file:
        file.write(video)
    assert "W64 H48 F25:1" in converted("a.mp4")
    played = pictures("camera3src device=a.y4m is-live=false")
    assert len(played) == 10
    assert_green_and_black(played[0].transpose(1, 0, 2))


LIMITED = "-q:v 2 -color_range tv -strict -1 -pix_fmt "
REPLAY = "camera3src is-live=false device=a.mjpeg"


def test_each_jpeg_frame_is_read_in_its_own_range():
    for name, options in enumerate([LIMITED + "yuv420p", "-q:v 2 -pix_fmt yuvj420p", LIMITED + "yuv444p"]):
        ffmpeg((64, 48), options, f"{name}.jpg", frames=1)
    with open("a.mjpeg", "wb") as file:
        file.write(run("cat", "0.jpg", "1.jpg", "2.jpg") + run("jpegtran", "-progressive", "0.jpg"))
    played = [*pictures(REPLAY), *pictures("camera3src is-live=false device=.")]
    assert len(played) == 7
    for picture in played:
        assert_green_and_black(picture)
    for colorimetry, black in ("bt601", 16), ("1:4:0:0", 0):
        planes = launch(f"{REPLAY} ! video/x-raw,format=I420,colorimetry={colorimetry} ! fdsink")
        assert list(planes[63::64 * 48 * 3 // 2]) == [black] * 4


def test_a_limited_range_jpeg_keeps_its_mark_or_is_encoded_in_full_range():
    ffmpeg((64, 48), LIMITED + "yuv422p", "a.mjpeg", frames=1)
    launch(f"{REPLAY} ! image/jpeg ! camera3sink location=take")
    assert_green_and_black(first_picture("take/frame-000000.jpg"))
    assert_green_and_black(pictures("camera3src is-live=false device=take")[0])
    for way in "! image/jpeg,width=32,height=24", "snapshot=true":
        jpeg = launch(f"{REPLAY} {way} ! fdsink")
        assert b"CS=ITU601" not in jpeg
        assert_green_and_black(np.asarray(Image.open(io.BytesIO(jpeg))))


@pytest.mark.parametrize("pixels", ["NV12", "YUY2"])
def test_a_server_that_decodes_for_its_clients_tells_them_the_range(start, pixels):  # noqa: F811
    ffmpeg((64, 48), LIMITED + "yuv422p", "a.mjpeg")
    serve(start, "a.mjpeg")
    client = f"camera3src device=a.mjpeg loop=true shared=always {{}} ! video/x-raw,format={pixels},width=64,height=48"
    other = streaming(start, client.format("") + " ! fakesink")
    played = pictures(client.format("num-buffers=3") + " ! videoconvert ! videoscale")
    finish(other)
    assert len(played) == 3
    for picture in played:
        assert_green_and_black(picture)


@pytest.mark.parametrize("stride, rows", [(256, 120), (208, 128)])
def test_the_advice_for_a_dump_with_padded_rows_gives_straight_frames(stride, rows):
    planes = [np.random.default_rng(1).integers(16, 235, (120 // step, 200 // step), np.uint8) for step in (1, 2, 2)]
    with open("a.yuv", "wb") as file:
        file.write(7 * b"".join(np.pad(plane, ((0, (rows - 120) // step), (0, (stride - 200) // step))).tobytes()
                                for plane, step in zip(planes, (1, 2, 2))))
    source = "camera3src is-live=false device=a.yuv sensor-caps=video/x-raw,format=I420,"
    said = messages_of(f"{source}width=200,height=120 ! fakesink")
    size, crop = re.search(r"rows are padded.* put (\S+) into .* with (\S+)", said).groups()
    assert launch(f"{source}{size} {crop} ! fdsink") == 7 * b"".join(plane.tobytes() for plane in planes)


def test_a_lossless_jpeg_is_named():
    ffmpeg((64, 48), "-c:v jpegls -f image2", "a.jpg", frames=1)
    assert "W64 H48" in converted("a.jpg")
    ffmpeg((64, 48), "-c:v ljpeg -pix_fmt yuvj420p -f image2", "b.jpg", frames=1)
    said = messages_of("camera3src device=b.jpg ! video/x-raw ! fakesink")
    assert "lossless" in said


def test_a_12_bit_jpeg_is_named(tmp_path):
    def segment(marker, *body):
        return bytes([0xff, marker, 0, len(body) + 2, *body])

    # One grey block. Each Huffman table has one code, a 0 bit, for "no difference" and for "end of block".
    tables = b"".join(segment(0xc4, kind, 1, *bytes(16)) for kind in (0x00, 0x10)) + segment(0xdb, 0, *[1] * 64)
    for bits in 8, 12:
        (tmp_path / f"{bits}.jpg").write_bytes(b"\xff\xd8" + tables + segment(0xc1, bits, 0, 8, 0, 8, 1, 1, 0x11, 0) +
                                               segment(0xda, 1, 1, 0, 0, 63, 0) + b"\x3f\xff\xd9")
    assert launch("camera3src is-live=false device=8.jpg ! video/x-raw,format=RGB ! fdsink") == b"\x80" * (8 * 8 * 3)
    assert "deeper than 8 bits" in messages_of("camera3src device=12.jpg ! video/x-raw ! fakesink")
