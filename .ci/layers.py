#!/usr/bin/python3
"""Check that the includes in gst/ and hal/, under the current folder, run downwards only.

Also check that no two of their files define a class of the same name, even in different namespaces.
"""
import re
import sys
from collections.abc import Iterator
from os.path import commonprefix
from pathlib import Path

# The parts of each folder, top to bottom; "." is its own files. Parts in one string are peers, which must not
# include each other, and parts joined by "+" count as one.
LAYERS = {
    ".": ["gst", "hal"],
    "gst": [".", "camera3src sink reprocess provider sync", "lens", "common", "camera3"],
    "gst/camera3src": [".", "run", "settings", "output", "buffers", "caps"],
    "hal": ["tools", "session", "gralloc", "device", "sensor", "recording", "metadata image", "base", "abi"],
    "hal/tools": ["compliance info server"],
    "hal/tools/compliance": [".+checks"],
    "hal/device": [".", "capture", "render", "inflight", "tags"],
    "hal/sensor": [".+v4l2+libcamera+shared+virtual+replay"],
    "hal/sensor/libcamera": ["backend", "."],
    "hal/image": [".", "files", "jpeg raw", "rows", "simd"],
}
FORBIDDEN = [
    ("hal", r"gst/|gio/|glib|gmodule|gobject", "hal/ includes no GStreamer or GLib"),
    ("gst", r"hal/sensor/v4l2/|libv4l|linux/(videodev2|v4l2-|uvcvideo|media)", "gst/ includes no V4L2"),
    ("hal/session", r"hal/(device|sensor)/", "the session reaches the device only through camera3"),
]
LIBCAMERA_BACKEND = "hal/sensor/libcamera/backend/"
LIBCAMERA_HEADERS = f"libcamera/|{LIBCAMERA_BACKEND}"
# A nested class is indented, and is left out because its owner's name tells it from others.
CLASS_DEFINITION = re.compile(r"^(?:class|struct) (?:alignas\(\w+\) |\[\[\w+\]\] )?(\w+)(?: final)? [:{]", re.MULTILINE)

# For each folder on the way down: the row in its table, and the peer in that row.
Place = list[tuple[int, str]]


def place_of(folder: Path) -> Place | None:
    place: Place = []
    parent = Path()
    for part in [*folder.parts, "."]:
        found = [(row, peer) for row, peers in enumerate(LAYERS.get(str(parent), ["."]))
                 for peer in peers.split() if part in peer.split("+")]
        if not found:
            return None
        place += found
        parent /= part
    return place


def fault_of(source: Path, own: Place, header: str, quoted: bool) -> str | None:
    if re.match(LIBCAMERA_HEADERS, header) and not source.is_relative_to(LIBCAMERA_BACKEND):
        return "only camera3-libcamera.so links libcamera"
    for folder, pattern, rule in FORBIDDEN:
        if source.is_relative_to(folder) and re.match(pattern, header):
            return rule
    if not quoted and not Path(header).is_file():
        return None
    other = place_of(Path(header).parent)
    if other is None:
        return "name it from the top of the project, in a folder that LAYERS has"
    # Beyond the folder that both lie in, their rows are of different tables.
    depth = len(commonprefix([source.parent.parts, Path(header).parent.parts])) + 1
    for ours, theirs in zip(own[:depth], other):
        if ours != theirs:
            return None if ours[0] < theirs[0] else "it is a peer" if ours[0] == theirs[0] else "it lies above"
    return None


def sources() -> list[Path]:
    return sorted(path for top in LAYERS["."] for path in Path(top).rglob("*") if path.suffix in (".c", ".cpp", ".h"))


def name_faults() -> Iterator[str]:
    first: dict[str, Path] = {}
    for source in sources():
        for name in CLASS_DEFINITION.findall(source.read_text(encoding="utf-8")):
            if first.setdefault(name, source) != source:
                yield f"{source}: {name} is already the name of a class in {first[name]}"


def include_faults() -> Iterator[str]:
    for source in sources():
        own = place_of(source.parent)
        if own is None:
            yield f"{source}: LAYERS in .ci/layers.py does not name its folder"
            continue
        for number, line in enumerate(source.read_text(encoding="utf-8").splitlines(), 1):
            include = re.match(r'\s*#\s*include\s*([<"])([^>"]+)', line)
            if include and (fault := fault_of(source, own, include[2], include[1] == '"')):
                yield f"{source}:{number}: must not include {include[2]}: {fault}"


if __name__ == "__main__":
    sys.exit("\n".join([*include_faults(), *name_faults()]) or 0)
