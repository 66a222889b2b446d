"""A pad's fit and region, from gst-launch and through camera3-server."""
import numpy as np
import pytest
from PIL import Image

from test_sharing import difference, finish, serve, start, streaming  # noqa: F401
from tools import launch

GREY = "video/x-raw,format=GRAY8"


def test_a_client_of_the_server_has_its_own_views(start, tmp_path):  # noqa: F811
    serve(start, "virtual")
    other = streaming(start, "camera3src device=virtual exposure-time=8000 "
                             f"sensor-caps=video/x-raw,width=320,height=180 ! {GREY} ! fakesink")
    launch("camera3src name=c device=virtual shared=always sensor-caps=video/x-raw,width=320,height=180 num-buffers=1 "
           "src_0::fit=letterbox src_0::fill-color=0xffffffff src_1::region=<600,240,1200,960> src_1::fit=stretch "
           f"c.src ! {GREY},width=320,height=180 ! filesink location=whole "
           f"c.src_0 ! {GREY},width=640,height=640 ! filesink location=boxed "
           f"c.src_1 ! {GREY},width=200,height=80 ! filesink location=close")
    assert "WARNING" not in finish(other)

    whole, boxed, close = (Image.frombytes("L", size, (tmp_path / name).read_bytes())
                           for name, size in (("whole", (320, 180)), ("boxed", (640, 640)), ("close", (200, 80))))
    assert np.asarray(boxed)[np.r_[:140, 500:640]].min() >= 235
    assert difference(whole, boxed.crop((0, 140, 640, 500))) < 3
    assert difference(whole.crop((50, 20, 150, 100)), close) < 3
    assert difference(whole.crop((54, 20, 154, 100)), close) > 5


@pytest.mark.parametrize("other, bar", [(None, 140), ("", 140), ("sensor-caps=video/x-raw,width=320,height=240", 80)])
@pytest.mark.parametrize("size", [128, 640])
def test_a_letterbox_has_the_widest_view_that_the_server_can_give(start, tmp_path, other, bar, size):  # noqa: F811
    serve(start, "virtual")
    if other is not None:
        streaming(start, f"camera3src device=virtual {other} ! {GREY},width=320,height=240 ! fakesink")
    launch("camera3src device=virtual shared=always num-buffers=1 src::fit=letterbox src::fill-color=0xff000000 "
           f"! {GREY},width={size},height={size} ! filesink location=boxed")
    rows = np.fromfile(tmp_path / "boxed", np.uint8).reshape(size, size).max(axis=1)
    assert np.flatnonzero(rows > 16)[0] == bar * size // 640
