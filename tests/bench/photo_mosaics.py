"""Photographs as the mosaics of simulated sensors, and the white balance that camera3src finds for them."""
import json
import pathlib
import subprocess
import tempfile
import typing

import numpy as np
from PIL import Image

NATURE = pathlib.Path("/usr/share/backgrounds/mate/nature")
SIZE = (384, 256)
XYZ_TO_SRGB = np.array([[3.2405, -1.5371, -0.4985], [-0.9693, 1.8760, 0.0416], [0.0556, -0.2040, 1.0572]])
SRGB_PRIMARIES = np.eye(3)
# From balanced sensor RGB to linear sRGB. The product's idea of a typical sensor has another matrix.
SENSOR_PRIMARIES = np.array([[1.7, -0.55, -0.15], [-0.3, 1.65, -0.35], [0, -0.6, 1.6]])

# CIE 1931 x and y of D65 and of three black bodies.
LAMPS = {"Daylight": (0.3127, 0.3290), "4000 K": (0.3805, 0.3768), "3200 K": (0.4234, 0.3990),
         "2856 K": (0.4476, 0.4074)}


class Sensor(typing.NamedTuple):
    daylight_gains: tuple
    matrix: np.ndarray
    stated: tuple = ()

    def calibration(self):
        fields = {"daylight-gains": self.daylight_gains, "colour-matrix": self.matrix.ravel()}
        return "c" + "".join(f",{name}=<{','.join(f'{value:.3f}' for value in fields[name])}>" for name in self.stated)

    def white_under(self, lamp):
        x, y = LAMPS[lamp]
        return np.linalg.solve(self.matrix, XYZ_TO_SRGB @ (x, y, 1 - x - y)) / self.daylight_gains


SENSORS = {
    "Raw, with gains and matrix stated": Sensor((2, 1, 1.6), SENSOR_PRIMARIES, ("daylight-gains", "colour-matrix")),
    "Raw, with gains stated": Sensor((2, 1, 1.6), SENSOR_PRIMARIES, ("daylight-gains",)),
    "Raw, unknown": Sensor((2, 1, 1.6), SENSOR_PRIMARIES),
    "Balanced sRGB, unknown": Sensor((1, 1, 1), SRGB_PRIMARIES),
    "Unbalanced sRGB, with gains stated": Sensor((1.8, 1, 1.5), SRGB_PRIMARIES, ("daylight-gains",)),
    "Unbalanced sRGB, unknown": Sensor((1.8, 1, 1.5), SRGB_PRIMARIES),
}


def linear_rgb(path, size=SIZE, resampling=Image.LANCZOS):
    photo = Image.open(path)
    photo.draft("RGB", size)
    coded = np.asarray(photo.convert("RGB").resize(size, resampling)) / 255
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)


def mosaic_of(scene, sensor, lamp):
    """Give 12-bit RGGB, exposed so that a white surface reaches 90% in its strongest channel."""
    white = sensor.white_under(lamp)
    rgb = scene @ np.linalg.inv(sensor.matrix).T * white / white.max() * 0.9
    mosaic = rgb[..., 1].copy()
    mosaic[0::2, 0::2] = rgb[0::2, 0::2, 0]
    mosaic[1::2, 1::2] = rgb[1::2, 1::2, 2]
    return (mosaic.clip(0, 1) * 4095).round().astype("<u2")


def replay(mosaic, sensor):
    """Give the result and the picture of a camera's first frame. Later frames of a still scene have the same gains."""
    height, width = mosaic.shape
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        mosaic.tofile(folder / "mosaic.raw")
        subprocess.run(["gst-launch-1.0", "-q", "camera3src", f"device={folder}/mosaic.raw", "is-live=false",
                        f"sensor-caps=video/x-bayer,format=rggb12le,width={width},height={height}",
                        f"raw-calibration={sensor.calibration()}", "!", "video/x-raw,format=RGB", "!", "camera3sink",
                        f"location={folder}/out"], check=True, timeout=120)
        capture = json.loads((folder / "out/captures.jsonl").read_text())
        pixels = (folder / "out" / capture["file"]).read_bytes()
        return capture["result"], Image.frombytes("RGB", (width, height), pixels)


class Measurement(typing.NamedTuple):
    # In degrees, between the gains that were found and the true ones.
    angle: float
    # In degrees, between white and what those gains make of a white thing.
    cast: float
    picture: Image.Image


def degrees_between(one, other):
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other)))


def measure(scene, sensor, lamp):
    result, picture = replay(mosaic_of(scene, sensor, lamp), sensor)
    found = np.array(result["android.colorCorrection.gains"])[[0, 1, 3]]
    true = 1 / sensor.white_under(lamp)
    return Measurement(degrees_between(found, true), degrees_between(found / true, np.ones(3)), picture)
