#!/usr/bin/python3
"""When the light changes, save a still from a third of a second earlier:  moment_before.py OUT.jpg [DEVICE]"""
import pathlib
import sys

from support import Gst, launch, pull, result_of

LOOK_BACK = Gst.SECOND // 3


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    pipeline = launch(
        "camera3src name=camera zsl-depth=45 ae-enable=false "
        "camera.src ! video/x-raw,format=GRAY8,width=64,height=36 ! appsink name=watch sync=false "
        "camera.still_0 ! image/jpeg,width=[1,1280] ! appsink name=stills sync=false",
        sys.argv[2] if sys.argv[2:] else None)
    camera = pipeline.get_by_name("camera")
    pipeline.set_state(Gst.State.PLAYING)

    before = None
    while sample := pull(pipeline, "watch"):
        buffer = sample.get_buffer()
        brightness = sum(buffer.extract_dup(0, buffer.get_size())) / buffer.get_size()
        if before is not None and abs(brightness - before) > 25:
            settings = Gst.Structure.new_empty("before")
            settings.set_value("timestamp", str(result_of(buffer).get_value("android.sensor.timestamp") - LOOK_BACK))
            camera.emit("capture", settings)
            still = pull(pipeline, "stills").get_buffer()
            pathlib.Path(sys.argv[1]).write_bytes(still.extract_dup(0, still.get_size()))
            print(f"The light changed in frame {buffer.offset}; saved frame {still.offset}")
            break
        before = brightness
        # Nobody can reach the virtual scene's light switch but us.
        if buffer.offset >= 20 and camera.get_property("device") == "virtual":
            camera.set_property("controls", Gst.Structure.new_from_string("c,gstcamera3.scene.light=0.1"))
    pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
