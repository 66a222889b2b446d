"""What the Python examples share: starting GStreamer, reading the meta, and waiting on the bus."""
import sys
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

Gst.init(None)


def launch(description: str, device: str | None) -> Any:
    """A pipeline whose camera3src is named "camera". Without a device: the first real camera, or else virtual."""
    pipeline = Gst.parse_launch(description)
    if device is None:
        trial = Gst.ElementFactory.make("camera3src")
        if trial.set_state(Gst.State.READY) == Gst.StateChangeReturn.FAILURE:
            print("There is no camera that can be opened, so this uses device=virtual")
            device = "virtual"
        else:
            print("Using", trial.get_property("characteristics").get_string("gstcamera3.info.name"))
        trial.set_state(Gst.State.NULL)
    pipeline.get_by_name("camera").set_property("device", device)
    return pipeline


def result_of(buffer: Any) -> Any:
    """The capture result, as a Gst.Structure. It needs no library of ours."""
    return buffer.get_custom_meta("GstCamera3Meta").get_structure().copy()


def wait(pipeline: Any, seconds: float | None = None) -> bool:
    """True at EOS, False after the time given. An error ends the program."""
    timeout = Gst.CLOCK_TIME_NONE if seconds is None else int(seconds * Gst.SECOND)
    message = pipeline.get_bus().timed_pop_filtered(timeout, Gst.MessageType.EOS | Gst.MessageType.ERROR)
    if message and message.type == Gst.MessageType.ERROR:
        pipeline.set_state(Gst.State.NULL)
        sys.exit(message.parse_error().gerror.message)
    return message is not None


def pull(pipeline: Any, sink: str) -> Any:
    """The next sample of an appsink, or None at the end."""
    appsink = pipeline.get_by_name(sink)
    while not (sample := appsink.emit("try-pull-sample", Gst.SECOND // 10)):
        if wait(pipeline, 0) or appsink.get_property("eos"):
            break
    return sample
