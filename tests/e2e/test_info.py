import json
import re
import subprocess

import pytest

from tools import BUILD, launch, run

INFO = BUILD / "hal/tools/info/camera3-info"


@pytest.fixture(scope="module")
def virtual():
    (camera,) = json.loads(run(INFO, "--json", "virtual"))["cameras"]
    return camera


def test_the_text_has_the_units_of_the_properties():
    text = re.sub(" +", " ", run(INFO, "virtual").decode())
    for line in ("exposure-time 100 to 1000000 µs", "analogue-gain 1 to 16 times", "af-mode manual, auto, continuous",
                 "sensor.exposureTime 100000 to 1000000000 ns"):
        assert f"\n {line}\n" in text


def test_the_element_takes_what_is_listed_without_a_warning(virtual):
    def says(settings):
        return run("gst-launch-1.0", "camera3src", "device=virtual", "is-live=false", "num-buffers=1", *settings,
                   "!", "video/x-raw,width=32,height=18", "!", "fakesink").decode()

    for setting in virtual["properties"]:
        for value in setting.get("choices") or [f"{setting['min']:.8g}", f"{setting['max']:.8g}"]:
            assert "WARNING" not in says([f"{setting['name']}={value}"])
    assert "WARNING" in says([f"zoom={2 * virtual['properties'][-1]['max']}"])
    source, small = "camera3src device=virtual is-live=false num-buffers=1", "video/x-raw,width=32,height=18"
    assert launch(f"{source} sensor-caps={virtual['modes'][1]['sensor-caps']} ! {small} ! fdsink") == launch(
        f"{source} ! {small},format=YUY2 ! fdsink")


def test_json_has_the_system_and_survives_any_name(tmp_path):
    clip = bytes(tmp_path) + b"/\xff \"a\".y4m"
    with open(clip, "wb") as file:
        file.write(b"YUV4MPEG2 W4 H2 F25:1 Cmono\nFRAME\n12345678")
    facts = json.loads(subprocess.check_output([INFO, "--json", clip]))
    assert facts["system"]["kernel"] == run("uname", "-r").decode().strip()
    assert facts["cameras"][0]["modes"][0]["sensor-caps"] == "video/x-raw,format=GRAY8,width=4,height=2,framerate=25/1"


def test_the_delay_that_is_measured_is_the_one_that_the_sensor_states(virtual):
    delay = virtual["characteristics"]["gstcamera3.sensor.controlDelay"]
    assert delay > 0 and run(INFO, "--measure-delay", "virtual").startswith(b"control-delay=%d " % delay)


@pytest.mark.parametrize("arguments, status, words", [(["nowhere"], 1, "no camera, file or folder named nowhere"),
                                                      (["--jsn"], 2, "unexpected argument --jsn"),
                                                      (["virtual", "virtual"], 2, "Usage")])
def test_a_mistake_is_explained(arguments, status, words):
    done = subprocess.run([INFO, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, "") and words in done.stderr
