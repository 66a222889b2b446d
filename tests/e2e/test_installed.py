import os
import re
import shutil
import subprocess

import pytest

from tools import BUILD, ROOT, needs, run, video_facts


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installation that is not where it was configured to be, so it can lean on no fixed path."""
    folder = tmp_path_factory.mktemp("installed")
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", folder)
    return next(folder.rglob("bin")).parent


def only(prefix, name):
    (path,) = prefix.rglob(name)
    return path


def environment(prefix):
    return dict(os.environ, GST_PLUGIN_PATH_1_0=str(only(prefix, "libgstcamera3.so").parent),
                GST_REGISTRY_1_0=str(prefix / "registry.bin"))


def test_the_main_job_runs_from_it(prefix, tmp_path):
    assert str(prefix) in run("gst-inspect-1.0", "camera3", env=environment(prefix)).decode()
    run(ROOT / "examples/record.py", "--device", "virtual", "--frames", 5, cwd=tmp_path, env=environment(prefix))
    assert video_facts(tmp_path / "recording/take-1/video.mp4")[:2] == (1280, 720)


def test_the_tool_finds_its_module(prefix):
    assert b"pass" in run(prefix / "bin/camera3-compliance", "--camera", "virtual", "--rule", "MOD-1").lower()


def test_the_plugin_tells_its_release_and_origin(prefix):
    details = run("gst-inspect-1.0", "camera3", env=environment(prefix)).decode()
    release = re.search(r"\((.*?)\)", (ROOT / "debian/changelog").read_text())[1]
    assert re.search(r"Version +(.*)", details)[1] == release
    assert re.search(r"Origin URL +(.*)", details)[1] == "The gst-camera3 project"


def test_each_program_has_a_manual_page_with_all_its_options(prefix):
    needs("man-db")
    programs = sorted((prefix / "bin").iterdir())
    assert len(programs) >= 3
    # Ubuntu's container images put a notice in the place of man.
    man = shutil.which("man.REAL") or "man"
    for program in programs:
        page = subprocess.run([man, "--warnings=w", "--no-hyphenation", prefix / f"share/man/man1/{program.name}.1"],
                              capture_output=True, text=True, env=dict(os.environ, LC_ALL="C"))
        assert (page.returncode, page.stderr) == (0, "")
        described = re.findall(r"^ +(--[a-z-]+)", page.stdout.split("\nOPTIONS\n")[1], re.M)
        assert sorted(described) == sorted(re.findall(r"^  (--[a-z-]+)", run(program, "--help").decode(), re.M)) != []


@pytest.mark.parametrize("manager", ["user", "system"])
def test_the_units_start_the_installed_server(prefix, manager):
    unit = (prefix / f"lib/systemd/{manager}/camera3-server.service").read_text().splitlines()
    (program,) = (line.removeprefix("ExecStart=") for line in unit if line.startswith("ExecStart="))
    assert str(prefix / "bin/camera3-server").endswith(program)
    assert run(prefix / "bin/camera3-server", "--version").startswith(b"camera3-server ")


def test_a_c_program_builds_against_the_pkg_config_file(prefix, tmp_path):
    found = dict(os.environ, PKG_CONFIG_PATH=str(only(prefix, "gstreamer-camera3-1.0.pc").parent))
    flags = run("pkg-config", "--cflags", "--libs", "gstreamer-camera3-1.0", "gstreamer-allocators-1.0", env=found)
    run("cc", "-Wall", "-Werror", ROOT / "examples/fence-consumer.c", "-o", tmp_path / "consumer",
        *flags.decode().split())
    assert b"frame 9 came early" in run(tmp_path / "consumer", env=environment(prefix))


@pytest.mark.parametrize("library, symbols", [
    ("libgstcamera3.so", {"gst_plugin_camera3_get_desc", "gst_plugin_camera3_register"}),
    ("camera3-hal.so", {"HMI", "camera3_add_camera"}),
    ("camera3-gralloc.so", {"hw_get_module"}),
])
def test_only_intended_symbols_are_exported(prefix, library, symbols):
    assert set(run("nm", "-D", "--defined-only", "-j", only(prefix, library)).decode().split()) == symbols


def test_libcamera_is_a_part_of_its_own_and_the_error_says_what_to_install(prefix):
    for library in "libgstcamera3.so", "camera3-hal.so":
        assert b"libcamera" not in run("readelf", "-d", only(prefix, library))
    for backend in prefix.rglob("camera3-libcamera.so"):
        assert run("nm", "-D", "--defined-only", "-j", backend).split() == [b"camera3_libcamera_backend"]
        backend.unlink()
    done = subprocess.run(["gst-launch-1.0", "camera3src", "device=libcamera", "!", "fakesink"],
                          env=environment(prefix), capture_output=True, timeout=60)
    assert b"Install the package gstreamer1.0-camera3-libcamera" in done.stderr


def test_the_module_links_no_gstreamer(prefix):
    needed = run("readelf", "-d", only(prefix, "camera3-hal.so"))
    assert b"libjpeg" in needed and b"libgst" not in needed and b"libglib" not in needed
