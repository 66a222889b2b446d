#!/usr/bin/python3
"""Record a video, a small preview and a still each second from one camera, and print how each frame was taken."""
import argparse
import os
import pathlib
from typing import Any

from support import Gst, launch, result_of, wait

ENCODE = "queue ! x264enc tune=zerolatency speed-preset=ultrafast ! mp4mux"


def print_result(_pad: Any, info: Any) -> Any:
    result = result_of(info.get_buffer())
    # What a camera cannot know is left out: most webcams do not tell what their automatic exposure chose.
    exposure = result.get_value("android.sensor.exposureTime")
    print(f"frame {result.get_value('frame-number'):3}",
          f"sensor time {result.get_value('android.sensor.timestamp') / 1e9:.4f} s",
          f"exposure {f'{exposure / 1e6:.1f} ms' if exposure else 'not told'}",
          f"ISO {result.get_value('android.sensor.sensitivity') or 'not told'}", sep="  ")
    return Gst.PadProbeReturn.OK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="as camera3src takes it (default: the first real camera, or virtual)")
    parser.add_argument("--frames", type=int, default=90)
    parser.add_argument("--out", type=pathlib.Path, default=pathlib.Path("recording"), help="folder to write to")
    parser.add_argument("--window", action="store_true", help="also show the picture")
    options = parser.parse_args()

    # Each run gets a folder of its own, so that nothing is overwritten.
    folder = next(options.out / f"take-{n}" for n in range(1, 10**6) if not (options.out / f"take-{n}").exists())
    os.makedirs(folder)
    pipeline = launch(
        f"camera3src name=camera num-buffers={options.frames} still_0::interval=30 "
        f"camera.src ! video/x-raw,format=NV12 ! {ENCODE} ! filesink name=video "
        f"camera.src_0 ! video/x-raw,format=NV12,width=320 ! {ENCODE} ! filesink name=preview "
        "camera.still_0 ! image/jpeg ! camera3sink name=stills "
        + ("camera.src_1 ! videoconvert ! autovideosink" if options.window else ""), options.device)
    for sink, name in (("video", "video.mp4"), ("preview", "preview.mp4"), ("stills", "stills")):
        pipeline.get_by_name(sink).set_property("location", str(folder / name))
    pipeline.get_by_name("camera").get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, print_result)

    pipeline.set_state(Gst.State.PLAYING)
    try:
        while not wait(pipeline, 0.1):
            pass
    except KeyboardInterrupt:
        pipeline.send_event(Gst.Event.new_eos())
        wait(pipeline)
    pipeline.set_state(Gst.State.NULL)
    print(f"Wrote video.mp4, preview.mp4 and stills/ to {folder}")


if __name__ == "__main__":
    main()
