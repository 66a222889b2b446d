"""What a program that uses OpenCV does in place of camera3src, on one thread."""
import pathlib
import time

import cv2
import numpy as np

from pipelines import SMALL, Clip


def letterbox_cpu(clip: Clip, cache: pathlib.Path) -> float:
    """Return the CPU ms a frame, in OpenCV's cheapest way: JPEG is decoded at half its size, and stays BGR."""
    cv2.setNumThreads(1)
    folder = clip.write(cache).parent
    border = (SMALL[0] - SMALL[1]) // 2
    times = []
    for number in range(4 * clip.length):
        frame = np.fromfile(folder / str(number % clip.length), np.uint8)
        start = time.process_time()
        picture = (cv2.imdecode(frame, cv2.IMREAD_REDUCED_COLOR_2) if clip.kind == "mjpeg" else
                   cv2.cvtColor(frame.reshape(clip.size[1], clip.size[0], 2), cv2.COLOR_YUV2RGB_YUY2))
        cv2.copyMakeBorder(cv2.resize(picture, SMALL), border, border, 0, 0, cv2.BORDER_CONSTANT)
        times.append(time.process_time() - start)
    return 1000 * float(np.median(times))
