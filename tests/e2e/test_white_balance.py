"""Our automatic white balance, on photographs made into mosaics and on the virtual camera."""
import json
import subprocess
import sys

import numpy as np
import pytest

from tools import ROOT, TIMEOUT, launch, needs

sys.path.append(str(ROOT / "tests/bench"))
import photo_mosaics  # noqa: E402

GAINS = "android.colorCorrection.gains"
TEMPERATURE = "android.colorCorrection.colorTemperature"
VIRTUAL = "camera3src device=virtual is-live=false sensor-caps=video/x-bayer,width=640,height=480"


@pytest.fixture(scope="module")
def scenes():
    needs("mate-backgrounds")
    photographs = sorted(photo_mosaics.NATURE.glob("*.jpg"))
    assert len(photographs) == 12
    return [photo_mosaics.linear_rgb(path) for path in photographs]


@pytest.mark.parametrize("name", ["Raw, with gains and matrix stated", "Raw, unknown", "Balanced sRGB, unknown"])
def test_leaves_and_flowers_keep_their_colours(scenes, name):
    angles = [photo_mosaics.measure(scene, photo_mosaics.SENSORS[name], lamp)[0]
              for lamp in ("Daylight", "2856 K") for scene in scenes]
    assert np.median(angles) < 10 and max(angles) < 25, np.round(angles, 1)


def test_stated_daylight_gains_balance_a_sensor_that_is_unlike_any_other():
    sensor = photo_mosaics.Sensor((8, 2, 1), photo_mosaics.SENSOR_PRIMARIES, ("daylight-gains",))
    card = np.full((*photo_mosaics.SIZE[::-1], 3), 0.4)
    for lamp in photo_mosaics.LAMPS:
        angle, picture = photo_mosaics.measure(card, sensor, lamp)
        assert angle < 0.3 and np.ptp(picture.getpixel((100, 100))) <= 2
    assert photo_mosaics.measure(card, sensor._replace(stated=()), "Daylight")[0] > 20


@pytest.mark.parametrize("gains, words", [("2.0,1.5", "takes 3 numbers"), ("2.0,0.0,1.5", "takes positive numbers"),
                                          ("-2.0,-1.0,-1.5", "takes positive numbers"), ("20,1,1", "0.25 to 8")])
def test_impossible_daylight_gains_are_refused(gains, words):
    done = subprocess.run(["gst-launch-1.0", *VIRTUAL.split(), "num-buffers=1",
                           f"raw-calibration=c,daylight-gains=<{gains}>", "!", "fakesink"],
                          capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode != 0 and "raw-calibration: daylight-gains" in done.stderr and words in done.stderr


@pytest.mark.parametrize("kelvin", [2000, 2500, 3200, 4500, 6500, 8000, 12000])
def test_the_virtual_scene_is_neutral_and_steady_and_its_temperature_is_told(tmp_path, kelvin):
    launch(f"{VIRTUAL} num-buffers=30 controls=c,gstcamera3.scene.temperature={kelvin} ! "
           f"video/x-raw,format=RGB,width=160,height=120 ! camera3sink location={tmp_path}/out")
    results = [json.loads(line)["result"] for line in (tmp_path / "out/captures.jsonl").read_text().splitlines()]
    # The virtual lamp follows Wien's law at 600, 540 and 470 nm.
    lamp = np.exp(1.4388e7 * (1 / 6500 - 1 / kelvin) * (1 / np.array([600, 540, 540, 470]) - 1 / 540))
    assert np.allclose(results[10][GAINS] * lamp, (1.8, 1, 1, 1.5), rtol=0.02 if kelvin >= 2500 else 0.05)
    assert all(result[GAINS] == results[10][GAINS] for result in results[10:])
    # The estimate goes by the colour matrix, which leaves more blue in very warm light than that law does.
    if 3200 <= kelvin <= 8000:
        assert results[-1][TEMPERATURE] == pytest.approx(kelvin, rel=0.12)
