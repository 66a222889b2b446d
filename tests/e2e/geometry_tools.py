"""Pictures with marks at known places, and the geometry meta of the buffers that are made of them."""
import dataclasses
import time

import gi
import numpy as np

from tools import TIMEOUT

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

Gst.init(None)

SENSOR = (640, 480)
# Each mark is a round spot, and has a square with this half side to itself.
REACH = 16
# They lie off their grid, so that a picture which is a whole step off does not pass.
MARKS = np.mgrid[20:640:40, 20:480:40].reshape(2, -1).T + np.random.default_rng(1).uniform(-4, 4, (192, 2))
GREY = "videoconvert ! video/x-raw,format=GRAY8"


def draw(size=SENSOR):
    """The largest centred part of the sensor's picture that has this aspect, at this size."""
    scale = min(SENSOR[0] / size[0], SENSOR[1] / size[1])
    x, y = ((np.arange(side) + 0.5 - side / 2) * scale + whole / 2 for side, whole in zip(size, SENSOR))
    across, down = (np.exp(-(places - MARKS[:, [axis]])**2 / (2 * 3.5**2)) for axis, places in enumerate((x, y)))
    return np.rint(70 + 150 * down.T @ across).astype(np.uint8)


def write_y4m(path):
    path.write_bytes(b"YUV4MPEG2 W640 H480 F30:1 C420\nFRAME\n" + draw().tobytes() + b"\x80" * (640 * 240))
    return path


@dataclasses.dataclass
class Shot:
    # Unless the buffer is GRAY8 or rggb, there are no pixels.
    pixels: np.ndarray | None
    # The fields of GstCamera3GeometryMeta.
    meta: dict | None

    @property
    def matrix(self):
        return np.reshape(self.meta["matrix"], (2, 3))

    def place_of(self, points):
        return np.asarray(points) @ self.matrix[:, :2].T + self.matrix[:, 2]

    def errors(self, marks=MARKS):
        """For each mark that shows whole, how many pixels it is from where the matrix says."""
        reach = np.abs(self.matrix[:, :2]).sum(axis=1) * REACH
        found = []
        for place in self.place_of(marks):
            first, last = np.floor(place - reach).astype(int), np.ceil(place + reach).astype(int)
            if (first < 0).any() or (last > self.pixels.shape[::-1]).any():
                continue
            window = self.pixels[first[1]:last[1], first[0]:last[0]].astype(float)
            # A black border may have cut the mark.
            if window.min() < 30:
                continue
            weights = np.maximum(window - np.median(window) - 4, 0)
            assert weights.max() > 30, f"there is no mark at {place}"
            centre = [weights.sum(axis=axis) @ (np.arange(first[axis], last[axis]) + 0.5) for axis in (0, 1)]
            found.append(np.hypot(*(centre / weights.sum() - place)))
        return found

    def check(self, note=""):
        assert self.meta, note
        errors = self.errors()
        assert errors and max(errors) <= 0.25, f"{note}: {self.meta}"


def shot_of(sample):
    buffer, caps = sample.get_buffer(), sample.get_caps()
    # What get_structure() returns differs between versions of python3-gst-1.0.
    format_ = Gst.Structure.new_from_string(caps.to_string())
    pixels = None
    if format_.get_string("format") in ("GRAY8", "rggb"):
        rows = np.frombuffer(buffer.extract_dup(0, buffer.get_size()), np.uint8)
        width, height = format_["width"], format_["height"]
        pixels = rows[:-(-width // 4) * 4 * height].reshape(height, -1)[:, :width]
    meta = buffer.get_custom_meta("GstCamera3GeometryMeta")
    return Shot(pixels, fields_of(meta.get_structure()) if meta else None)


def fields_of(structure):
    values = {name: structure[name] for name in map(structure.nth_field_name, range(structure.n_fields()))}
    return {name: list(value.array) if isinstance(value, Gst.ValueArray) else value for name, value in values.items()}


class Failure(Exception):
    pass


class Camera:
    """camera3src with these properties and those of its pad, and then some elements before an appsink."""

    def __init__(self, source, downstream=GREY, **pad):
        self.pipeline = Gst.parse_launch(f"camera3src name=c is-live=false {source} ! {downstream} ! "
                                         "appsink name=out sync=false max-buffers=1")
        self.source = self.pipeline.get_by_name("c")
        self.pad = self.source.get_static_pad("src")
        self.warned = ""
        self.has_ended = False
        self.set(**pad)

    def set(self, **pad):
        for name, value in pad.items():
            text = value if isinstance(value, str) else "<" + ",".join(str(int(one)) for one in value) + ">"
            Gst.util_set_object_arg(self.pad, name, text)

    def __enter__(self):
        self.pipeline.set_state(Gst.State.PLAYING)
        return self

    def __exit__(self, *_):
        self.pipeline.set_state(Gst.State.NULL)

    def read_bus(self):
        bus = self.pipeline.get_bus()
        while message := bus.pop():
            if message.type == Gst.MessageType.ERROR:
                raise Failure(message.parse_error()[0].message)
            if message.type == Gst.MessageType.WARNING:
                self.warned += message.parse_warning()[0].message + "\n"
            self.has_ended |= message.type == Gst.MessageType.EOS

    def warnings(self):
        self.read_bus()
        return self.warned

    def shots(self):
        sink = self.pipeline.get_by_name("out")
        deadline = time.monotonic() + TIMEOUT
        while not self.has_ended:
            assert time.monotonic() < deadline
            while sample := sink.emit("try-pull-sample", 2 * Gst.MSECOND):
                yield shot_of(sample)
            self.read_bus()

    def characteristics(self):
        return fields_of(self.source.props.characteristics)


def shots_of(source, downstream=GREY, **pad):
    with Camera(source, downstream, **pad) as camera:
        return list(camera.shots())


def first_shot(source, downstream=GREY, **pad):
    return shots_of(source + " num-buffers=1", downstream, **pad)[0]
