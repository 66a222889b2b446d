"""The pipelines that are compared, as gst-launch descriptions, and the footage that they read."""
import dataclasses
import pathlib
import re

import footage

Size = tuple[int, int]

SINK = "fakesink sync=false async=false"
CAPS = {"yuyv": "video/x-raw,format=YUY2,colorimetry=bt601", "mjpeg": "image/jpeg", "rggb": "video/x-bayer,format=rggb"}
FFMPEG_FORMATS = {"yuyv": "yuyv422", "rggb": "bayer_rggb8", "NV12": "nv12", "RGB": "rgb24"}


def raw(size: Size, pixels: str = "NV12") -> str:
    return f"video/x-raw,format={pixels},width={size[0]},height={size[1]}"


def both_ways(stock: str) -> tuple[str, str]:
    """Return stock elements as they come and with their cheapest conversion. Either can be the faster."""
    return stock, re.sub(r"videoconvert\w*", r"\g<0> chroma-mode=none dither=none", stock)


@dataclasses.dataclass(frozen=True)
class Clip:
    kind: str
    size: Size
    # Enough that an uncompressed frame has left the cache when its turn comes again.
    length: int = 30

    def caps(self, rate: int) -> str:
        return f"{CAPS[self.kind]},width={self.size[0]},height={self.size[1]},framerate={rate}/1"

    def ffmpeg_input(self, cache: pathlib.Path) -> list[str]:
        kind = "mjpeg" if self.kind == "mjpeg" else (
            f"rawvideo -pixel_format {FFMPEG_FORMATS[self.kind]} -video_size {self.size[0]}x{self.size[1]}")
        return [*f"-threads 1 -f {kind} -i".split(), str(self.write(cache))]

    def write(self, cache: pathlib.Path) -> pathlib.Path:
        """Return the clip's file. Beside it is a file for each frame, which spares the stock pipeline a parser."""
        path = cache / f"{self.kind}-{self.size[0]}x{self.size[1]}-{self.length}" / f"clip.{self.kind}"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            frames = list(footage.frames(self.kind, *self.size, self.length))
            for number, frame in enumerate(frames):
                path.with_name(str(number)).write_bytes(frame)
            unfinished = path.with_suffix(".part")
            unfinished.write_bytes(b"".join(frames))
            unfinished.rename(path)
        return path


@dataclasses.dataclass(frozen=True)
class Job:
    title: str
    clip: Clip
    frames: int
    # The caps of each output.
    outputs: tuple[str, ...]
    # The stock elements up to the first output. The others are scaled from that one.
    stock_steps: str = "identity"
    # Further properties of camera3src and its pads.
    settings: str = ""

    def ours(self, cache: pathlib.Path, live_rate: int = 0) -> str:
        source = (f'camera3src name=c device="{self.clip.write(cache)}" sensor-caps={self.clip.caps(live_rate or 30)}'
                  f" loop=true is-live={bool(live_rate)} num-buffers={self.frames} {self.settings}")
        return " ".join([source, *(f"c.src_{i} ! {caps} ! {SINK}" for i, caps in enumerate(self.outputs))])

    def stock_source(self, cache: pathlib.Path, rate: int = 30) -> str:
        return (f'multifilesrc name=sensor location="{self.clip.write(cache).parent}/%d" caps={self.clip.caps(rate)}'
                f" loop=true stop-index={self.clip.length - 1} num-buffers={self.frames}")

    def stock(self, cache: pathlib.Path, rate: int = 30, threads: bool = False) -> str:
        """Queues cost a little CPU, and let the pipeline use more than one core."""
        queue = "queue ! " if threads else ""
        steps = self.stock_steps.replace("jpegdec ! ", "jpegdec ! " + queue)
        first = f"{self.stock_source(cache, rate)} ! {steps} ! {self.outputs[0]}"
        if len(self.outputs) == 1:
            return f"{first} ! {SINK}"
        scaled = (f"t. ! {queue}videoscale ! {caps} ! {SINK}" for caps in self.outputs[1:])
        return " ".join([f"{first} ! tee name=t ! {SINK}", *scaled])

    def ffmpeg_outputs(self) -> list[str]:
        """As in the stock pipeline, the first output is scaled to the others, bilinearly and in its own range."""
        shapes = [re.findall(r"=(\w+)", caps) for caps in self.outputs]
        in_range = ":out_range=full" if self.clip.kind == "mjpeg" else ""
        first, *others = (f"scale={width}:{height}:flags=bilinear{in_range},format={FFMPEG_FORMATS[pixels]}"
                          for pixels, width, height in shapes)
        crop = "crop=ih:ih," if "videocrop" in self.stock_steps else ""
        branches = "".join(f"[b{i}]" for i in range(len(others)))
        graph = [f"{crop}{first},split={len(shapes)}{branches}", *(f"[b{i}]{step}" for i, step in enumerate(others))]
        return ["-filter_complex_threads", "1", "-filter_complex", ";".join(graph)]


UHD, FULL_HD, HD, SMALL = (3840, 2160), (1920, 1080), (1280, 720), (640, 360)
THREE = raw(FULL_HD), raw(HD), raw(SMALL)
CROP, CROP_STEPS = (raw((320, 320), "RGB"),), "videocrop left=420 right=420 ! videoscale ! videoconvert"
YUYV, MJPEG = Clip("yuyv", FULL_HD), Clip("mjpeg", FULL_HD)

# The cheaper a frame, the more it takes for the start not to count: first touches of memory are dear in a VM.
JOBS = {
    "yuyv": Job("YUYV to NV12 at 1080p + 720p + 360p", YUYV, 1800, THREE, "videoconvert"),
    "mjpeg": Job("MJPEG to the same three", MJPEG, 150, THREE, "jpegdec ! videoconvert"),
    "mjpeg-small": Job("MJPEG to 360p alone", MJPEG, 120, (raw(SMALL),), "jpegdec ! videoscale ! videoconvert"),
    "mjpeg-crop": Job("MJPEG to a 320x320 RGB crop", MJPEG, 120, CROP, "jpegdec ! " + CROP_STEPS),
    "bayer": Job("Bayer to NV12", Clip("rggb", FULL_HD), 240, (raw(FULL_HD),), "bayer2rgb ! videoconvert"),
    "4k": Job("4K YUYV to NV12 at 4K + 1080p + 720p", Clip("yuyv", UHD, 8), 900, (raw(UHD), raw(FULL_HD), raw(HD)),
              "videoconvert"),
    "480p": Job("720p YUYV to NV12 at 854x480", Clip("yuyv", HD, 60), 480, (raw((854, 480)),),
                "videoconvert ! video/x-raw,format=NV12 ! videoscale"),
    "crop": Job("YUYV to a 320x320 RGB crop", YUYV, 1800, CROP, "rawvideoparse use-sink-caps=true ! " + CROP_STEPS),
}
LETTERBOX = (raw((640, 640), "RGB") + ",pixel-aspect-ratio=1/1",)
LETTERBOX_JOBS = (Job("YUYV", YUYV, 1800, LETTERBOX, settings="src_0::fit=letterbox"),
                  Job("MJPEG", MJPEG, 300, LETTERBOX, settings="src_0::fit=letterbox"))
# The ways in which stock elements make a letterbox. A scaler adds borders if the pixels must stay square.
LETTERBOX_STEPS = ("videoscale ! videoconvert", "videoconvertscale add-borders=true",
                   f"videoscale ! video/x-raw,width=640,height=360 ! videoconvert ! {raw(SMALL, 'RGB')} ! videoscale")
PASSTHROUGH = Job("MJPEG to `image/jpeg`", MJPEG, 1500, ("image/jpeg",))
TINY = Job("32x24 YUYV", Clip("yuyv", (32, 24)), 10000, (raw((32, 24), "YUY2"),))
