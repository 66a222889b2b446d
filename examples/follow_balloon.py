#!/usr/bin/python3
"""Find the virtual camera's balloon on a small pad, box it on a large one and follow it:  follow_balloon.py FOLDER"""
import pathlib
import sys
from typing import Any

import numpy as np

from support import Gst, launch, pull

FRAMES = 91
SIZES = {"small": (320, 320), "full": (1280, 720), "close_up": (256, 256)}
BALLOON_RED = (196, 56, 48)


def picture_of(pipeline: Any, sink: str) -> tuple[Any, Any]:
    """The sink's next picture, and the 3x3 matrix from the sensor's pixels to this picture's."""
    buffer = pull(pipeline, sink).get_buffer()
    width, height = SIZES[sink]
    pixels = np.frombuffer(bytearray(buffer.extract_dup(0, buffer.get_size())), np.uint8).reshape(height, width, 3)
    matrix = buffer.get_custom_meta("GstCamera3GeometryMeta").get_structure().get_value("matrix")
    return pixels, np.array([*matrix, 0, 0, 1]).reshape(3, 3)


def find_balloon(pixels: Any) -> Any:
    """This stands in for a detector. It gives two corners of a box, as the columns of a matrix."""
    # The car and the windmill's hub are red too, but they lie lower.
    sky = pixels[:138].astype(int)
    rows, columns = np.nonzero(np.abs(sky - BALLOON_RED).max(axis=2) < 30)
    return np.array([[columns.min(), columns.max() + 1], [rows.min(), rows.max() + 1], [1, 1]])


def draw_box(pixels: Any, box: Any) -> None:
    (left, right), (top, bottom), _ = box.round().astype(int)
    pixels[[top, bottom], left:right + 1] = pixels[top:bottom + 1, [left, right]] = (0, 255, 0)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = pathlib.Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    # With is-live=false the camera waits for this program, so the three sinks get the same frames.
    pipeline = launch(
        f"camera3src name=camera is-live=false num-buffers={FRAMES} src_0::fit=letterbox " + " ".join(
            f"camera.src_{index} ! video/x-raw,format=RGB,width={width},height={height} "
            f"! appsink name={sink} sync=false max-buffers=1"
            for index, (sink, (width, height)) in enumerate(SIZES.items())), "virtual")
    close_up_pad = pipeline.get_by_name("camera").get_static_pad("src_2")
    pipeline.set_state(Gst.State.PLAYING)

    for frame in range(FRAMES):
        small, sensor_to_small = picture_of(pipeline, "small")
        full, sensor_to_full = picture_of(pipeline, "full")
        close_up, _ = picture_of(pipeline, "close_up")

        on_sensor = np.linalg.inv(sensor_to_small) @ find_balloon(small)
        draw_box(full, sensor_to_full @ on_sensor)

        # The close-up is a square round the balloon, with a margin.
        x, y, _ = on_sensor.mean(axis=1)
        side = 1.5 * np.ptp(on_sensor, axis=1).max()
        region = f"<{x - side / 2:.0f},{y - side / 2:.0f},{side:.0f},{side:.0f}>"
        Gst.util_set_object_arg(close_up_pad, "region", region)

        if frame % 30 == 0:
            print(f"frame {frame}: the balloon is at {x:.0f}, {y:.0f} on the sensor")
            for name, pixels in ("small", small), ("full", full), ("close-up", close_up):
                header = f"P6 {pixels.shape[1]} {pixels.shape[0]} 255\n".encode()
                (folder / f"{name}-{frame}.ppm").write_bytes(header + pixels.tobytes())
    pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
