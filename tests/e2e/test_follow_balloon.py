import math
import re

import numpy as np
from PIL import Image

from tools import ROOT, run


def balloon_at(frame):
    """Left, top, right and bottom of the envelope, as scene.cpp draws it at 1920x1080."""
    x = 370 + 90 * math.sin(frame / 30 * 0.5)
    y = 220 + 50 * math.sin(frame / 30 * 0.8)
    return np.array([x - 76, y - 82, x + 76, y + 108])


def box_of(mask):
    rows, columns = np.nonzero(mask)
    return np.array([columns.min(), rows.min(), columns.max() + 1, rows.max() + 1])


def is_red(pixels):
    return np.abs(pixels - (196, 56, 48)).max(axis=2) < 30


def test_all_three_pads_show_the_balloon_where_it_is(tmp_path):
    output = run(ROOT / "examples/follow_balloon.py", tmp_path).decode()
    found = {int(frame): (int(x), int(y)) for frame, x, y in re.findall(r"frame (\d+).* at (\d+), (\d+)", output)}
    assert list(found) == [0, 30, 60, 90]

    for frame in 30, 60, 90:
        small, full, close_up = (np.asarray(Image.open(tmp_path / f"{name}-{frame}.ppm")).astype(int)
                                 for name in ("small", "full", "close-up"))
        truth = balloon_at(frame)

        # The whole 16:9 picture lies between two black bars of 70 rows.
        assert not small[:70].any() and not small[250:].any()
        assert small[70:250].max(axis=2).min() > 0
        assert np.abs(box_of(is_red(small[:138])) - (truth / 6 + (0, 70, 0, 70))).max() <= 1.5

        # A pixel of the small pad is four of the large one and twelve of the sensor.
        assert np.abs(box_of((full == (0, 255, 0)).all(axis=2)) - truth / 1.5).max() <= 7
        assert np.abs(np.array(found[frame]) - (truth[:2] + truth[2:])).max() <= 12
        # The box covers one pixel of the balloon's edge, and two pixels share their colour.
        assert np.abs(box_of(is_red(full[:265])) - truth / 1.5).max() <= 3

        # The balloon keeps its shape and fills two thirds of the close-up. It trails the middle by a few frames.
        left, top, right, bottom = box_of(is_red(close_up))
        assert abs((right - left) / (bottom - top) - 152 / 190) < 0.03
        assert 160 <= bottom - top <= 190
        assert abs((left + right) / 2 - 128) < 20 and abs((top + bottom) / 2 - 128) < 20
