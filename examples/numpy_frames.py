#!/usr/bin/python3
"""Frames as NumPy arrays, each with the exposure that made it:  numpy_frames.py [DEVICE]"""
import sys

import numpy as np

from support import Gst, launch, pull, result_of

WIDTH, HEIGHT = 320, 240


def main() -> None:
    pipeline = launch(
        "camera3src name=camera num-buffers=6 src::max-queued=6 ae-enable=false "
        'burst="short,sensor.exposureTime=4000000; long,sensor.exposureTime=24000000" '
        f"! video/x-raw,format=RGB,width={WIDTH},height={HEIGHT} ! appsink name=frames sync=false",
        sys.argv[1] if sys.argv[1:] else None)
    pipeline.set_state(Gst.State.PLAYING)
    while sample := pull(pipeline, "frames"):
        buffer = sample.get_buffer()
        pixels = np.frombuffer(buffer.extract_dup(0, buffer.get_size()), np.uint8).reshape(HEIGHT, WIDTH, 3)
        result = result_of(buffer)
        # The exposure is missing while a camera of unknown control-delay is still settling.
        print(result.get_value("request"), result.get_value("android.sensor.exposureTime"), f"{pixels.mean():.1f}")
    pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
