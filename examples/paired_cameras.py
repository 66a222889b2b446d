#!/usr/bin/python3
"""Pair two cameras, and have the second follow the first one's exposure:  paired_cameras.py [FIRST SECOND]"""
import sys
from typing import Any

import numpy as np

from support import Gst, launch, pull, result_of

PAIRS_PER_STEP = 30


def exposure_of(buffer: Any) -> tuple[int | None, int | None]:
    """The exposure time in ns and the ISO, where the camera has told them."""
    result = result_of(buffer)
    return result.get_value("android.sensor.exposureTime"), result.get_value("android.sensor.sensitivity")


def describe(buffer: Any) -> str:
    time, iso = exposure_of(buffer)
    pixels = np.frombuffer(buffer.extract_dup(0, buffer.get_size()), np.uint8)
    return f"exposure {time} ISO {iso} mean {pixels.mean():.1f}"


def main() -> None:
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    devices = sys.argv[1:] or ["virtual", "virtual"]
    grey = "video/x-raw,format=GRAY8,width=320,height=180"
    # A webcam does not tell what its own automatic exposure chose. With a cap ours runs instead, and does tell.
    pipeline = launch(
        f"camera3sync name=sync camera3src name=camera max-exposure-time=30000 ! {grey} ! sync.sink_0 "
        f"camera3src name=follower ! {grey} ! sync.sink_1 "
        "sync.src_0 ! appsink name=first sync=false max-buffers=1 "
        "sync.src_1 ! appsink name=second sync=false max-buffers=1", devices[0])
    leader, follower = pipeline.get_by_name("camera"), pipeline.get_by_name("follower")
    follower.set_property("device", devices[1])
    pipeline.set_state(Gst.State.PLAYING)

    followed = None
    # Only the first camera is told to change its brightness.
    for exposure_value in (0, -2, 1):
        leader.set_property("exposure-value", exposure_value)
        for _ in range(PAIRS_PER_STEP):
            first, second = ((pull(pipeline, sink) or sys.exit("A camera has ended")).get_buffer()
                             for sink in ("first", "second"))
            print(f"pts {first.pts} {second.pts} | {describe(first)} | {describe(second)}")
            time, iso = exposure_of(first)
            if time and (time, iso) != followed:
                followed = time, iso
                gain = f",sensor.sensitivity={iso}" if iso else ""
                settings = f"follow,control.aeMode=off,sensor.exposureTime={time}{gain}"
                follower.set_property("controls", Gst.Structure.new_from_string(settings))
    print(pipeline.get_by_name("sync").get_property("stats").to_string())
    pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
