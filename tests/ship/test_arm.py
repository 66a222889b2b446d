"""The ARM build under qemu-user, beside this machine's own. check-arm builds it and sets the environment."""
import os
import pathlib
import re
import shlex
import subprocess

import numpy as np
import pytest
from PIL import Image

ROOT = pathlib.Path(__file__).resolve().parents[2]
NATIVE_BUILD, ARM_BUILD, ARM_ROOT = (pathlib.Path(os.environ[name]).resolve()
                                     for name in ("CAMERA3_BUILD", "ARM_BUILD", "ARM_ROOT"))
EMULATOR = [*os.environ["ARM_EMULATOR"].split(), "-L", ARM_ROOT]
FRAMES = 3
CLIPS = {
    "yuyv": "sensor-caps=video/x-raw,format=YUY2,width=1280,height=720,colorimetry=bt601",
    "mjpeg": "",
}
PADS = {
    "src": "video/x-raw,format=NV12,width=1280,height=720",
    "src_0": "video/x-raw,format=RGB,width=416,height=234",
    "src_1": "video/x-raw,format=RGB16,width=320,height=180",
    "still_0": "image/jpeg,width=640,height=360",
}


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          timeout=1200, text=True, errors="replace", **options)
    assert done.returncode == 0, done.stdout[-8000:]
    return done.stdout


def record(launcher, build, clip, folder):
    """Record each pad into a folder of its name."""
    folder.mkdir()
    description = f"camera3src name=c device={clip} is-live=false still_0::interval=1 {CLIPS[clip.suffix[1:]]}"
    for pad, caps in PADS.items():
        description += f" c.{pad} ! {caps} ! camera3sink location={pad}"
    # Without the system's plugins, and without a scanner that the emulator could not start, this takes seconds.
    (folder / "plugins").mkdir()
    (core,) = (pathlib.Path("/") if build == NATIVE_BUILD else ARM_ROOT).glob(
        "usr/lib/*/gstreamer-1.0/libgstcoreelements.so")
    for plugin in core, build / "gst/libgstcamera3.so":
        (folder / "plugins" / plugin.name).symlink_to(plugin)
    environment = dict(os.environ, GST_PLUGIN_SYSTEM_PATH_1_0="", GST_PLUGIN_PATH_1_0=str(folder / "plugins"),
                       GST_REGISTRY_1_0=str(folder / "registry.bin"), GST_REGISTRY_FORK="no",
                       CAMERA3_SOCKET=str(folder / "no-server"), G_DEBUG="fatal-warnings")
    output = run(*launcher, *shlex.split(description), cwd=folder, env=environment)
    assert "WARNING" not in output
    return output


def record_on_arm(clip, folder, *emulator_options):
    return record([*EMULATOR, *emulator_options, ARM_ROOT / "usr/bin/gst-launch-1.0"], ARM_BUILD, clip, folder)


def samples_of(folder):
    files = sorted(folder.glob("frame-*"))
    assert len(files) == FRAMES
    return np.stack([np.asarray(Image.open(path)) if path.suffix == ".jpg" else np.fromfile(path, np.uint8)
                     for path in files]).astype(int)


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("footage")
    run(ROOT / "tests/bench/make-footage", folder, 1280, 720, FRAMES)
    return folder


def test_the_base_suite():
    run(*EMULATOR, ARM_BUILD / "tests/hal/base/base-test")


def test_the_image_and_jpeg_suites():
    output = run(*EMULATOR, ARM_BUILD / "tests/hal/image/image-test")
    assert "SKIPPED" not in output
    # These two suites have no tests at all where only the plain kernels run.
    for suite in "KernelTest", "BaselineTest":
        assert re.search(rf"OK \] Targets/{suite}\.\w+/NEON", output)


@pytest.mark.parametrize("kind", CLIPS)
def test_all_pads_give_the_pixels_of_this_machine(footage, kind, tmp_path):
    record(["gst-launch-1.0"], NATIVE_BUILD, footage / f"clip.{kind}", tmp_path / "native")
    record_on_arm(footage / f"clip.{kind}", tmp_path / "arm")
    for pad in PADS:
        native, arm = samples_of(tmp_path / "native" / pad), samples_of(tmp_path / "arm" / pad)
        assert native.shape == arm.shape and native.std() > 20
        # With vector kernels on both sides, the tolerance that docs/image.md states is none.
        assert np.array_equal(native, arm), f"{pad} differs by up to {np.abs(native - arm).max()}"


def executed_code(clip, folder, *emulator_options):
    """Give the instructions that a pipeline reached, by library and by their address in it."""
    trace = folder.with_suffix(".trace")
    output = record_on_arm(clip, folder, "-d", "in_asm", "-D", trace, "-E", "LD_DEBUG=files", *emulator_options)
    reached = {int(address, 16): text
               for address, text in re.findall(r"^0x(\w+): +\w{8} +(.*)", trace.read_text(), re.M)}
    libraries = {}
    for name, base, size in re.findall(r"file=(\S+) \[0\];  generating link map\n.*base: (\w+) +size: (\w+)", output):
        base, size = int(base, 16), int(size, 16)
        libraries[os.path.basename(name).partition(".")[0]] = {
            address - base: text for address, text in reached.items() if base <= address < base + size}
    return libraries


def functions_reached(code, *nm_arguments):
    symbols = re.findall(r"^(\w+) [tT] (.*)", run("aarch64-linux-gnu-nm", "--demangle", *nm_arguments), re.M)
    return "\n".join(name for address, name in symbols if int(address, 16) in code)


def test_neon_is_in_use_on_arm64(footage, tmp_path):
    code = executed_code(footage / "clip.mjpeg", tmp_path / "neon")
    ours = functions_reached(code["libgstcamera3"], ARM_BUILD / "gst/libgstcamera3.so")
    for kernel in "inverseDct", "filterRows", "filterColumns", "mixToPairs", "mixToTriples":
        assert re.search(rf"N_NEON\w*::.*{kernel}", ours)
    libyuv = functions_reached(code["libyuv"], "--dynamic", ARM_ROOT / "usr/lib/aarch64-linux-gnu/libyuv.so")
    assert "ARGBToRGB565Row_NEON" in libyuv

    # libjpeg-turbo has no symbols for its NEON code, so this looks for an instruction of its forward DCT. The run
    # with that code turned off shows that the compiler did not merely vectorise the plain code.
    def uses_neon(code):
        return any(re.match(r"rshrn2? +v", text) for text in code["libjpeg"].values())

    assert uses_neon(code)
    assert not uses_neon(executed_code(footage / "clip.mjpeg", tmp_path / "plain", "-E", "JSIMD_FORCENONE=1"))
