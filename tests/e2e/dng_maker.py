"""Writing DNG files in the layouts of other programs, straight from the TIFF and DNG specifications."""
import struct

import numpy as np

BYTE, ASCII, SHORT, LONG, RATIONAL, SRATIONAL, FLOAT = 1, 2, 3, 4, 5, 10, 11
# Each tag's number and usual type.
TAGS = dict(
    NewSubfileType=(254, LONG), Width=(256, LONG), Length=(257, LONG), BitsPerSample=(258, SHORT),
    Compression=(259, SHORT), Photometric=(262, SHORT), Make=(271, ASCII), Model=(272, ASCII), StripOffsets=(273, LONG),
    Orientation=(274, SHORT), SamplesPerPixel=(277, SHORT), RowsPerStrip=(278, LONG), StripByteCounts=(279, LONG),
    TileWidth=(322, LONG), TileLength=(323, LONG), TileOffsets=(324, LONG), TileByteCounts=(325, LONG),
    SubIFDs=(330, LONG), SampleFormat=(339, SHORT), CFARepeatPatternDim=(33421, SHORT), CFAPattern=(33422, BYTE),
    DNGVersion=(50706, BYTE), CFAPlaneColor=(50710, BYTE), CFALayout=(50711, SHORT), LinearizationTable=(50712, SHORT),
    BlackLevelRepeatDim=(50713, SHORT), BlackLevel=(50714, SHORT), BlackLevelDeltaH=(50715, SRATIONAL),
    BlackLevelDeltaV=(50716, SRATIONAL), WhiteLevel=(50717, LONG), ColorMatrix1=(50721, SRATIONAL),
    ColorMatrix2=(50722, SRATIONAL), CameraCalibration1=(50723, SRATIONAL), AnalogBalance=(50727, RATIONAL),
    AsShotNeutral=(50728, RATIONAL), AsShotWhiteXY=(50729, RATIONAL), BaselineExposure=(50730, SRATIONAL),
    CalibrationIlluminant1=(50778, SHORT), CalibrationIlluminant2=(50779, SHORT), ActiveArea=(50829, LONG),
    RowInterleaveFactor=(50975, SHORT))
# These belong into the first directory, wherever the mosaic is.
CAMERA_TAGS = ("Make", "Model", "Orientation", "DNGVersion", "Color", "Camera", "Analog", "AsShot", "Base", "Calib")


class Typed:
    """Values in another type than the tag's usual one."""

    def __init__(self, kind, values):
        self.kind, self.values = kind, values


def packed(samples, bits, order):
    if bits == 16:
        return samples.astype(order + "u2").tobytes()
    digits = samples.astype(int)[..., None] >> np.arange(bits - 1, -1, -1) & 1
    return np.packbits(digits.reshape(len(samples), -1), axis=1).tobytes()


def make_dng(samples, bits=16, order="<", layout="plain", rows=None, tile=None, sort=True, **tags):
    """Return the file. A tag that is None is left out.

    The layout is "plain", or names how the mosaic hangs on a preview: "sub", "nested" or "chained". With "bare", the
    first directory has no picture.
    """
    data = bytearray(b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 0)

    def put(block):
        data.extend(bytes(len(data) % 2) + block)
        return len(data) - len(block)

    def entry(name, values):
        number, kind = TAGS[name]
        if isinstance(values, Typed):
            kind, values = values.kind, values.values
        values = np.ravel(list(values.encode() + b"\0") if kind == ASCII else values).tolist()
        words = values
        if kind in (RATIONAL, SRATIONAL):
            words = [part for value in values for part in (round(value * 10000), 10000)]
        code = {BYTE: "B", ASCII: "B", SHORT: "H", LONG: "I", RATIONAL: "I", SRATIONAL: "i", FLOAT: "f"}[kind]
        body = struct.pack(f"{order}{len(words)}{code}", *words)
        return struct.pack(order + "HHI4s", number, kind, len(values),
                           body if len(body) <= 4 else struct.pack(order + "I", put(body)))

    def directory(fields, following=0):
        names = sorted((name for name in fields if fields[name] is not None), key=TAGS.get, reverse=not sort)
        entries = b"".join(entry(name, fields[name]) for name in names)
        return put(struct.pack(order + "H", len(names)) + entries + struct.pack(order + "I", following))

    height, width = samples.shape
    across, down = tile or (width, rows or height)
    whole = np.pad(samples, ((0, -height % down), (0, -width % across))) if tile else samples
    blocks = [packed(whole[y:y + down, x:x + across], bits, order)
              for y in range(0, height, down) for x in range(0, width, across)]
    # Strips and tiles may lie in any order.
    offsets = [put(block) for block in blocks] if sort else [put(block) for block in blocks[::-1]][::-1]
    counts = [len(block) for block in blocks]
    places = (dict(TileWidth=across, TileLength=down, TileOffsets=offsets, TileByteCounts=counts) if tile else
              dict(RowsPerStrip=down, StripOffsets=offsets, StripByteCounts=counts))
    fields = places | dict(NewSubfileType=0, Width=width, Length=height, BitsPerSample=bits, Compression=1,
                           Photometric=32803, SamplesPerPixel=1, CFARepeatPatternDim=[2, 2], CFAPattern=[0, 1, 1, 2],
                           Make="Acme", Model="One", DNGVersion=[1, 4, 0, 0]) | tags
    following = 0
    if layout != "plain":
        camera = {name: fields.pop(name) for name in list(fields) if name.startswith(CAMERA_TAGS)}
        preview = dict(NewSubfileType=1, Width=4, Length=2, BitsPerSample=[8, 8, 8], Compression=1, Photometric=2,
                       SamplesPerPixel=3, StripOffsets=put(bytes(24)), RowsPerStrip=2, StripByteCounts=24)
        mosaic = directory(fields)
        if layout == "nested":
            mosaic = [directory(preview | dict(Compression=7)), directory(preview | dict(SubIFDs=mosaic))]
        following = mosaic if layout == "chained" else 0
        fields = camera | ({} if layout == "bare" else preview) | ({} if following else dict(SubIFDs=mosaic))
    data[4:8] = struct.pack(order + "I", directory(fields, following))
    return bytes(data)
