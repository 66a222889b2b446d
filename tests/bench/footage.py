"""Frames as a camera would give them: a pan over a photograph, with sensor noise."""
import io
from collections.abc import Callable, Iterator

import numpy as np
from PIL import Image

PHOTO = "/usr/share/backgrounds/mate/nature/LadyBird.jpg"


def as_mjpeg(frame: Image.Image) -> bytes:
    jpeg = io.BytesIO()
    frame.save(jpeg, "JPEG", quality=85, subsampling=1)
    return jpeg.getvalue()


def as_yuyv(frame: Image.Image) -> bytes:
    full = np.asarray(frame.convert("YCbCr"), np.float32)
    luma = 16 + full[..., 0] * 219 / 255
    chroma = 128 + ((full[:, 0::2, 1:] + full[:, 1::2, 1:]) / 2 - 128) * 224 / 255
    return bytes(np.dstack((luma, chroma.reshape(luma.shape))).round().astype(np.uint8).data)


def as_rggb(frame: Image.Image) -> bytes:
    rgb = np.asarray(frame)
    mosaic = rgb[..., 1].copy()
    mosaic[0::2, 0::2] = rgb[0::2, 0::2, 0]
    mosaic[1::2, 1::2] = rgb[1::2, 1::2, 2]
    return bytes(mosaic.data)


ENCODERS: dict[str, Callable[[Image.Image], bytes]] = {"mjpeg": as_mjpeg, "yuyv": as_yuyv, "rggb": as_rggb}


def frames(kind: str, width: int, height: int, count: int) -> Iterator[bytes]:
    photo = Image.open(PHOTO).resize((width + 4 * count, height + 2 * count))
    random = np.random.default_rng(1)
    for n in range(count):
        view = np.asarray(photo.crop((4 * n, 2 * n, 4 * n + width, 2 * n + height)), np.int16)
        noisy = np.clip(view + random.integers(-3, 4, (height, width, 1)), 0, 255)
        yield ENCODERS[kind](Image.fromarray(noisy.astype(np.uint8)))
