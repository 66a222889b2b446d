#!/usr/bin/python3
"""A live preview with each frame's metadata drawn on it:  viewer.py [DEVICE]

Up and Down change the exposure, A makes it automatic, Left and Right zoom, Space saves a still, Q quits.
"""
import sys
from typing import Any

import gi

from support import Gst, launch, result_of, wait

gi.require_version("GstVideo", "1.0")
from gi.repository import GstVideo  # noqa: E402

KEYS = "↑↓ exposure   A auto   ←→ zoom   Space still   Q quit"


class Viewer:
    def __init__(self, device: str | None) -> None:
        self.pipeline = launch(
            "camera3src name=camera camera.src ! video/x-raw,format=BGRx,width=[1,960] "
            "! textoverlay name=text halignment=left valignment=top line-alignment=left shaded-background=true "
            'font-desc="Monospace 9" ! videoconvert ! ximagesink '
            "camera.still_0 ! image/jpeg ! camera3sink location=viewer-stills on-existing=append", device)
        self.camera = self.pipeline.get_by_name("camera")
        self.exposure = 10_000
        pad = self.camera.get_static_pad("src")
        pad.add_probe(Gst.PadProbeType.BUFFER, self.on_frame)
        pad.add_probe(Gst.PadProbeType.EVENT_UPSTREAM, self.on_event)

    def on_frame(self, _pad: Any, info: Any) -> Any:
        result = result_of(info.get_buffer())
        exposure = result.get_value("android.sensor.exposureTime")
        self.exposure = exposure // 1000 if exposure else self.exposure
        self.pipeline.get_by_name("text").set_property("text", "\n".join([
            f"frame {result.get_value('frame-number')}",
            f"exposure {f'{exposure / 1e6:.1f} ms' if exposure else 'not told'}"
            f" ({'auto' if result.get_value('android.control.aeMode') else 'manual'})"
            f"   ISO {result.get_value('android.sensor.sensitivity') or 'not told'}",
            f"crop {' '.join(map(str, result.get_value('android.scaler.cropRegion')))}",
            KEYS]))
        return Gst.PadProbeReturn.OK

    def on_event(self, _pad: Any, info: Any) -> Any:
        event = info.get_event()
        if GstVideo.Navigation.event_get_type(event) == GstVideo.NavigationEventType.KEY_PRESS:
            self.on_key(GstVideo.Navigation.event_parse_key_event(event).key)
        return Gst.PadProbeReturn.OK

    def on_key(self, key: str) -> None:
        if key in ("Up", "Down"):
            self.camera.set_property("exposure-time", max(100, int(self.exposure * (1.4 if key == "Up" else 1 / 1.4))))
        elif key == "a":
            self.camera.set_property("exposure-time", 0)
        elif key in ("Left", "Right"):
            zoom = self.camera.get_property("zoom") * (1.25 if key == "Right" else 0.8)
            self.camera.set_property("zoom", min(max(zoom, 1), 8))
        elif key == "space":
            print("Saving request", self.camera.emit("capture", None), "to viewer-stills", flush=True)
        elif key == "q":
            self.camera.send_event(Gst.Event.new_eos())

    def run(self) -> None:
        self.pipeline.set_state(Gst.State.PLAYING)
        while not wait(self.pipeline, 0.1):
            pass
        self.pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    Viewer(sys.argv[1] if sys.argv[1:] else None).run()
