#!/usr/bin/python3
"""Take five exposures on consecutive frames and merge them:  hdr_bracket.py OUT.ppm [DEVICE]"""
import pathlib
import sys

import numpy as np

from support import Gst, launch, pull, result_of, wait

WIDTH, HEIGHT = 640, 360
EXPOSURES = [2000 << stop for stop in range(5)]  # in microseconds
GAMMA = 2.2


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    pipeline = launch(
        "camera3src name=camera camera.src ! video/x-raw,width=320 ! fakesink "
        f"camera.still_0 ! video/x-raw,format=RGB,width={WIDTH},height={HEIGHT} ! appsink name=stills sync=false",
        sys.argv[2] if sys.argv[2:] else None)
    pipeline.set_state(Gst.State.PLAYING)
    bracket = ";".join(f"bracket,exposure-time={time}" for time in EXPOSURES)
    if not pipeline.get_by_name("camera").emit("capture-burst", bracket):
        wait(pipeline, 1)
        sys.exit("The camera refused the bracket")

    light, weights = np.zeros((2, HEIGHT, WIDTH, 3))
    for _ in EXPOSURES:
        buffer = pull(pipeline, "stills").get_buffer()
        result = result_of(buffer)
        # The result, not the request, says what the camera really did.
        exposure = result.get_value("android.sensor.exposureTime") or sys.exit("This camera has no manual exposure")
        pixels = np.frombuffer(buffer.extract_dup(0, buffer.get_size()), np.uint8).reshape(HEIGHT, WIDTH, 3) / 255
        print(f"frame {result.get_value('frame-number')} exposure {exposure} mean {pixels.mean():.3f}")
        trust = np.minimum(pixels, 1 - pixels) + 1e-4
        light += trust * pixels**GAMMA / exposure
        weights += trust
    pipeline.set_state(Gst.State.NULL)

    light /= weights
    light /= 3 * light.mean()
    picture = (255 * (light / (1 + light)) ** (1 / GAMMA)).astype(np.uint8)
    pathlib.Path(sys.argv[1]).write_bytes(f"P6 {WIDTH} {HEIGHT} 255\n".encode() + picture.tobytes())


if __name__ == "__main__":
    main()
