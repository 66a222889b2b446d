"""Our automatic white balance, on photographs made into mosaics and on the virtual camera."""
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from tools import ROOT, TIMEOUT, launch, needs

sys.path.append(str(ROOT / "tests/bench"))
import photo_mosaics  # noqa: E402

GAINS = "android.colorCorrection.gains"
TEMPERATURE = "android.colorCorrection.colorTemperature"
VIRTUAL = "camera3src device=virtual is-live=false sensor-caps=video/x-bayer,width=640,height=480"


@pytest.fixture(scope="module")
def photographs():
    needs("mate-backgrounds")
    paths = sorted(photo_mosaics.NATURE.glob("*.jpg"))
    assert len(paths) == 12
    return paths


@pytest.fixture(scope="module")
def scenes(photographs):
    return [photo_mosaics.linear_rgb(path) for path in photographs]


@pytest.mark.parametrize("name", ["Raw, with gains and matrix stated", "Raw, unknown", "Balanced sRGB, unknown"])
def test_leaves_and_flowers_keep_their_colours(scenes, name):
    angles = [photo_mosaics.measure(scene, photo_mosaics.SENSORS[name], lamp).angle
              for lamp in ("Daylight", "2856 K") for scene in scenes]
    assert np.median(angles) < 10 and max(angles) < 25, np.round(angles, 1)


def test_the_bounds_hold_at_another_size_and_for_the_cast_that_is_left(photographs):
    # This size puts the statistics' cells on other details, and gives the orange flower other highlights.
    scenes = [photo_mosaics.linear_rgb(path, (640, 480), Image.BICUBIC) for path in photographs]
    sensor = photo_mosaics.SENSORS["Balanced sRGB, unknown"]
    errors = np.array([photo_mosaics.measure(scene, sensor, lamp)[:2]
                       for lamp in ("Daylight", "4000 K") for scene in scenes])
    assert (np.median(errors, axis=0) < 10).all() and errors.max() < 25, np.round(errors, 1)


def test_stated_daylight_gains_balance_a_sensor_that_is_unlike_any_other():
    sensor = photo_mosaics.Sensor((8, 2, 1), photo_mosaics.SENSOR_PRIMARIES, ("daylight-gains",))
    card = np.full((*photo_mosaics.SIZE[::-1], 3), 0.4)
    for lamp in photo_mosaics.LAMPS:
        angle, _, picture = photo_mosaics.measure(card, sensor, lamp)
        assert angle < 0.3 and np.ptp(picture.getpixel((100, 100))) <= 2
    assert photo_mosaics.measure(card, sensor._replace(stated=()), "Daylight").angle > 20


@pytest.mark.parametrize("gains, words", [("2.0,1.5", "takes 3 numbers"), ("2.0,0.0,1.5", "takes positive numbers"),
                                          ("-2.0,-1.0,-1.5", "takes positive numbers"), ("20,1,1", "0.25 to 8")])
def test_impossible_daylight_gains_are_refused(gains, words):
    done = subprocess.run(["gst-launch-1.0", *VIRTUAL.split(), "num-buffers=1",
                           f"raw-calibration=c,daylight-gains=<{gains}>", "!", "fakesink"],
                          capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode != 0 and "raw-calibration: daylight-gains" in done.stderr and words in done.stderr


def gains_for_virtual_lamp(kelvin):
    # CIE 1931 x and y of black bodies.
    lamps = {2000: (0.5267, 0.4133), 2500: (0.4770, 0.4137), 3200: (0.4234, 0.3990), 4500: (0.3608, 0.3636),
             6500: (0.3135, 0.3237), 8000: (0.2952, 0.3048), 12000: (0.2718, 0.2776)}
    matrix = [[1.6, -0.45, -0.15], [-0.25, 1.5, -0.25], [-0.05, -0.5, 1.55]]
    daylight, lamp = (np.linalg.solve(matrix, photo_mosaics.XYZ_TO_SRGB @ (x, y, 1 - x - y))
                      for x, y in (lamps[6500], lamps[kelvin]))
    gains = daylight / lamp * (1.8, 1, 1.5)
    return gains[[0, 1, 1, 2]] / gains[1]


def record_virtual_scene(folder, kelvin, mosaic, settings=""):
    launch(f"{VIRTUAL},format={mosaic} {settings} num-buffers=30 "
           f"controls=c,gstcamera3.scene.temperature={kelvin} ! "
           f"video/x-raw,format=RGB,width=160,height=120 ! camera3sink location={folder}")
    return [json.loads(line)["result"] for line in (folder / "captures.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("kelvin", [2000, 2500, 3200, 4500, 6500, 8000, 12000])
def test_the_virtual_scene_is_neutral_and_steady_and_its_temperature_is_told(tmp_path, kelvin):
    # With 8 bits, one step of blue on the grey road is about a tenth of its value.
    for name, tolerance in (("rggb12le", 0.015), ("rggb", 0.04)):
        results = record_virtual_scene(tmp_path / name, kelvin, name)
        assert np.allclose(results[10][GAINS], gains_for_virtual_lamp(kelvin), rtol=tolerance)
        assert all(result[GAINS] == results[10][GAINS] for result in results[10:])
        assert results[-1][TEMPERATURE] == pytest.approx(kelvin, rel=2 * tolerance)


@pytest.mark.parametrize("kelvin", [2000, 2500, 12000])
@pytest.mark.parametrize("stops", [0.5, 1])
def test_an_overexposed_scene_is_balanced_by_its_greys(tmp_path, kelvin, stops):
    results = record_virtual_scene(tmp_path / "out", kelvin, "rggb12le", f"exposure-value={stops}")
    assert np.allclose(results[-1][GAINS], gains_for_virtual_lamp(kelvin), rtol=0.03)


@pytest.mark.parametrize("kelvin", [2000, 2850, 9000])
def test_a_colour_temperature_undoes_the_virtual_lamp_of_that_temperature(tmp_path, kelvin):
    record_virtual_scene(tmp_path / "out", kelvin, "rggb12le", f"colour-temperature={kelvin}")
    picture = np.fromfile(tmp_path / "out/frame-000029.yuv", np.uint8).reshape(120, 160, 3)
    road = np.median(picture[112:116], axis=(0, 1))
    assert np.ptp(road) <= 2 and road[1] > 50
