"""The scripts behind the README's commands, on stand-ins for the systems that we cannot run."""
import re
import shutil
import subprocess

import pytest

from tools import TIMEOUT, ROOT, needs, run

# The packages whose versions decide something. The releases are those of each system, and the Debian revisions
# are only examples of their form.
DECIDING = ["g++", "meson", "python3", "libgstreamer1.0-dev", "libhwy-dev", "libtiff-dev", "nlohmann-json3-dev",
            "libcamera-dev", "libcamera-ipa"]
DEBIAN_12 = ["4:12.2.0-3", "1.0.1-5", "3.11.2-1+b1", "1.22.0-2", "1.0.3-3", "4.5.0-6", "3.11.2-2"]
DEBIAN_13 = ["4:14.2.0-1", "1.7.0-1", "3.13.5-1", "1.26.2-2", "1.2.0-2+b2", "4.7.0-3", "3.11.3-2.1"]
VERSIONS = {
    "Debian 12": DEBIAN_12 + ["0.0.3-4", "0.0.3-4"],
    "Debian 13": DEBIAN_13 + ["0.4.0-7", "0.4.0-7"],
    "Raspberry Pi OS 12": DEBIAN_12 + ["0.5.2+rpt20250903-1~bpo12+1"] * 2,
    "Raspberry Pi OS 13": DEBIAN_13 + ["0.5.2+rpt20250903-1"] * 2,
    "Ubuntu 22.04": ["4:11.2.0-1ubuntu1", "0.61.2-1", "3.10.6-1~22.04", "1.20.3-0ubuntu1", "0.16.0-2", "4.3.0-6",
                     "3.10.5-2", "0~git20200629+e7aa92a-9", None],
    "Ubuntu 24.04": ["4:13.2.0-7ubuntu1", "1.3.2-1ubuntu1", "3.12.3-0ubuntu2", "1.24.2-1", "1.0.7-8.1build1",
                     "4.5.1+git230720-4ubuntu2", "3.11.3-1", "0.2.0-3fakesync1build6", "0.2.0-3fakesync1build6"],
    "Ubuntu 25.04": DEBIAN_13 + ["0.4.0-3ubuntu1", "0.4.0-3ubuntu1"],
}
# Each system and architecture, with whether it has a libcamera that will do and whether it can boot the guest.
SYSTEMS = [
    ("Debian 12", "amd64", False, True), ("Debian 12", "arm64", False, False),
    ("Debian 13", "amd64", True, True), ("Debian 13", "arm64", True, False),
    ("Raspberry Pi OS 12", "arm64", True, False), ("Raspberry Pi OS 13", "arm64", True, False),
    ("Ubuntu 22.04", "amd64", False, False), ("Ubuntu 22.04", "arm64", False, False),
    ("Ubuntu 24.04", "amd64", False, False), ("Ubuntu 24.04", "arm64", False, False),
    ("Ubuntu 25.04", "amd64", True, False),
]
# Debian and Ubuntu have all of these under the same names. The list is apart from packages.txt on purpose: whoever
# adds a package there has to find out whether Ubuntu has it.
EVERYWHERE = """
    build-essential cpio debhelper dpkg-dev ffmpeg fonts-dejavu-core gir1.2-gst-plugins-base-1.0
    gir1.2-gst-rtsp-server-1.0 git
    gstreamer1.0-pipewire gstreamer1.0-plugins-bad gstreamer1.0-plugins-base gstreamer1.0-plugins-base-apps
    gstreamer1.0-plugins-good gstreamer1.0-plugins-ugly gstreamer1.0-tools gstreamer1.0-x kmod libcereal-dev libdrm-dev
    libexif-dev libgstreamer-plugins-bad1.0-dev libgstreamer-plugins-base1.0-dev libgtest-dev libimage-exiftool-perl
    libjpeg-dev libjpeg-turbo-progs libraw-bin libudev-dev libv4l-dev libyaml-dev libyuv-dev make man-db
    mate-backgrounds ninja-build pipewire-bin pkg-config pkgconf python3-gi python3-gst-1.0 python3-numpy python3-opencv
    python3-pil python3-pytest qemu-system-x86 systemd udev v4l-utils xdotool xvfb xz-utils""".split()
SHELL_TOOLS = ["awk", "bash", "cat", "dirname", "env", "grep", "ln", "sed", "sort", "tail"]


def archive_of(system, architecture="arm64"):
    archive = dict.fromkeys(EVERYWHERE, "1.0-1") | dict(zip(DECIDING, VERSIONS[system], strict=True))
    if not system.startswith("Ubuntu"):
        archive["linux-headers-amd64"] = "6.1.0-1" if architecture == "amd64" else "(none)"
    return {name: version for name, version in archive.items() if version}


class Machine:
    """A fresh container that speaks German. It has no apt unless it is given an archive."""

    def __init__(self, folder, archive=None):
        self.folder = folder
        for name in "archive", "bin", "installed":
            (folder / name).mkdir()
        (folder / "calls").touch()
        for name in SHELL_TOOLS:
            (folder / "bin" / name).symlink_to(shutil.which(name))
        self.add_program("sudo", 'exec "$@"')
        if archive:
            for program in (ROOT / "tests/e2e/fake-apt").iterdir():
                (folder / "bin" / program.name).symlink_to(program)
            for name, version in archive.items():
                (folder / "archive" / name).write_text(version)

    def add_program(self, name, script):
        (self.folder / "bin" / name).write_text(f"#!/bin/bash\n{script}\n")
        (self.folder / "bin" / name).chmod(0o755)

    def add_libraries(self, versions):
        cases = "".join(f"{name}) echo {version} ;; " for name, version in versions.items())
        self.add_program("pkg-config", f"case $2 in {cases}*) exit 1 ;; esac")

    def run(self, script, *arguments, status=0):
        environment = {"PATH": str(self.folder / "bin"), "SYSTEM": str(self.folder), "HOME": str(self.folder),
                       "LANG": "de_DE.UTF-8"}
        done = subprocess.run([ROOT / script, *arguments], env=environment, text=True, timeout=TIMEOUT,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert done.returncode == status, done.stdout
        return done.stdout

    def install(self, *sections, status=0):
        return self.run("tests/install-packages", *sections, status=status)

    def installed(self):
        return {path.name: path.read_text().strip() for path in (self.folder / "installed").iterdir()}

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()


def unmet_build_dependencies(installed, folder):
    status = folder / "status"
    status.write_text("".join(
        f"Package: {name}\nStatus: install ok installed\nVersion: {version}\nArchitecture: all\nMulti-Arch: foreign\n"
        + ("Provides: debhelper-compat (= 13)\n" if name == "debhelper" else "") + "\n"
        for name, version in installed.items()))
    done = subprocess.run(["dpkg-checkbuilddeps", "-I", "--admindir", folder, ROOT / "debian/control"],
                          capture_output=True, text=True, timeout=TIMEOUT)
    assert (done.returncode == 0) == (done.stderr == "")
    return done.stderr


@pytest.mark.parametrize("system, architecture, has_libcamera, has_guest", SYSTEMS)
def test_each_system_gets_what_it_can_use(tmp_path, system, architecture, has_libcamera, has_guest):
    machine = Machine(tmp_path, archive_of(system, architecture))
    output = machine.install("build", "examples")
    assert {"libjpeg-dev", "libhwy-dev", "gstreamer1.0-plugins-ugly"} <= set(machine.installed())
    assert [name in machine.installed() for name in ("libcamera-dev", "libcamera-ipa")] == [has_libcamera] * 2
    assert ("Going on without the library libcamera 0.4 or newer" in output) != has_libcamera

    machine.install("build", "examples", "test", "guest", "deb")
    assert [name in machine.installed() for name in ("linux-headers-amd64", "qemu-system-x86")] == [has_guest] * 2
    if has_guest:
        machine.run("tests/needs", "linux-headers-amd64")
    else:
        assert "needs Debian's package linux-headers-amd64" in machine.run("tests/guest/guest-run", "true", status=77)

    # A second run asks for no password and needs no network.
    calls = machine.calls()
    machine.install("build", "examples", "test", "guest", "deb")
    assert machine.calls() == calls


@pytest.mark.parametrize("system", VERSIONS)
def test_the_build_dependencies_are_met(tmp_path, system):
    needs("dpkg-dev")
    machine = Machine(tmp_path, archive_of(system))
    machine.install("build", "deb")
    installed = machine.installed()
    assert unmet_build_dependencies(installed, tmp_path) == ""
    del installed["libhwy-dev"]
    assert "libhwy-dev" in unmet_build_dependencies(installed, tmp_path)


def test_the_table_has_what_meson_and_the_package_ask_for():
    """Meson and dpkg cannot read packages.txt, so they repeat its names and versions."""
    lines = re.search(r"^\[build\]\n(.*?)\n\n", (ROOT / "tests/packages.txt").read_text(), re.M | re.S)[1].splitlines()
    oldest = {line: "".join(re.findall(r">=(\S+)", line)) for line in lines}
    packages = {re.split(r"[ |]", line)[0]: oldest[line] for line in lines}
    libraries = {name: oldest[line] for line in lines for name in re.findall(r"library:(\S+)", line)}

    files = [ROOT / "meson.build", *(ROOT / "hal").rglob("meson.build"), *(ROOT / "gst").rglob("meson.build")]
    text = "".join(path.read_text() for path in files)
    asked = re.findall(r"\bdependency\('([^']+)'(?:, version: '>= ([^']+)')?", text)
    assert {name for name, _ in asked} - {"dl", "threads"} == set(libraries)
    assert [(name, version) for name, version in asked if version and version != libraries[name]] == []
    assert f"meson_version: '>= {packages['meson']}'" in text

    control = re.search(r"^Build-Depends:\n(.*?)^\w", (ROOT / "debian/control").read_text(), re.M | re.S)[1]
    depends = dict(re.findall(r"^ ([^ ,]+)(?: \(>= (.*?)\))?", control, re.M))
    # build-essential brings the compiler, Meson brings Ninja, and the IPA modules are only for running.
    implied = {"g++", "ninja-build", "libcamera-ipa"}
    assert depends == {"debhelper-compat": ""} | {name: packages[name] for name in set(packages) - implied}


def test_an_old_libcamera_is_upgraded_and_an_installed_alternative_stays(tmp_path):
    machine = Machine(tmp_path, archive_of("Raspberry Pi OS 12"))
    for name in "libcamera-dev", "libcamera-ipa", "pkgconf":
        (tmp_path / "installed" / name).write_text("0.1.0+rpt20231122-1")
    machine.install("build")
    assert [machine.installed()[name][:3] for name in ("libcamera-dev", "libcamera-ipa")] == ["0.5", "0.5"]
    assert "pkg-config" not in machine.installed()


def test_a_conflict_of_an_optional_package_costs_only_that_package(tmp_path):
    machine = Machine(tmp_path, archive_of("Raspberry Pi OS 12"))
    (tmp_path / "conflicts").write_text("libcamera-dev\n")
    for _ in "with the needed packages", "once those are there":
        output = machine.install("build")
        assert "Going on without libcamera-dev" in output and "remove is disabled" in output
        assert {"meson", "libgstreamer-plugins-bad1.0-dev"} <= set(machine.installed())
        assert not {"libcamera-dev", "libcamera-ipa"} & set(machine.installed())

    # Another kind of failure is not tried again for each package.
    (tmp_path / "install-error").write_text("E: Could not get lock /var/lib/dpkg/lock-frontend.\n")
    before = len(machine.calls())
    assert "Could not get lock" in machine.install("build")
    assert [call.split()[0] for call in machine.calls()[before:]] == ["update", "install"]


def test_a_package_that_any_section_needs_is_not_optional(tmp_path):
    machine = Machine(tmp_path, archive_of("Debian 12"))
    (tmp_path / "conflicts").write_text("libgstreamer-plugins-bad1.0-dev\n")
    assert "remove is disabled" in machine.install("build", "test", status=1)


def test_empty_lists_do_not_pass_for_a_system_without_libcamera(tmp_path):
    machine = Machine(tmp_path, archive_of("Debian 13"))
    machine.install("build")
    for name in "lists", "installed/libcamera-dev", "installed/libcamera-ipa":
        (tmp_path / name).unlink()
    machine.install("build")
    assert "libcamera-dev" in machine.installed()


def test_what_apt_does_not_offer_is_named_and_may_come_from_elsewhere(tmp_path):
    archive = archive_of("Ubuntu 22.04") | {"libhwy-dev": "(none)", "meson": "0.53.2-2ubuntu2", "g++": "4:9.3.0-1"}
    machine = Machine(tmp_path, archive)
    output = machine.install("build", status=1)
    assert "universe" in output and re.findall(r"^  .* (\S+)$", output, re.M) == ["g++", "meson", "libhwy-dev"]

    machine.add_program("c++", "echo c++ 11.4.0")
    machine.add_program("meson", "echo 1.4.0")
    machine.add_libraries({"libhwy": "1.2.0"})
    machine.install("build")


def test_one_broken_repository_does_not_stop_the_others(tmp_path):
    machine = Machine(tmp_path, archive_of("Ubuntu 22.04"))
    (tmp_path / "update-error").write_text("E: The repository is not signed.\n")
    assert "not signed" in machine.install("build") and "meson" in machine.installed()


def test_a_conflict_is_shown_with_the_command_that_solves_it(tmp_path):
    machine = Machine(tmp_path, archive_of("Ubuntu 22.04"))
    (tmp_path / "install-error").write_text(" libgstreamer1.0-dev : Depends: libunwind-dev\n")
    output = machine.install("build", status=1)
    assert "Depends: libunwind-dev" in output and re.search(r"apt-get install .*meson.* libunwind-dev$", output)
    assert "--no-remove" in machine.calls()[-1]


def test_without_apt_all_that_is_missing_is_named_at_once(tmp_path):
    machine = Machine(tmp_path)
    for name, version in ("meson", "1.4.1"), ("ninja", "1.12.1"), ("python3", "Python 3.13.0"):
        machine.add_program(name, f"echo {version}")
    machine.add_program("c++", '[[ $1 == --version ]] && echo "c++ (GCC) 14.2.1" || ! grep -q libyuv')
    libraries = dict.fromkeys(re.findall(r"library:(\S+)", (ROOT / "tests/packages.txt").read_text()), "10.0")
    del libraries["libcamera"]
    machine.add_libraries({name: "4.2.0" if name == "libtiff-4" else version for name, version in libraries.items()
                           if name != "libexif"})
    assert re.findall(r"^  (.*), which", machine.install("build", status=1), re.M) == [
        "the library libexif", "the library libtiff-4 4.3 or newer (this one is 4.2.0)", "the header libyuv.h"]

    machine.add_program("c++", 'echo "c++ (GCC) 14.2.1"')
    machine.add_libraries(libraries)
    assert machine.install("build") == (
        "Going on without the library libcamera 0.4 or newer, which Debian has in libcamera-dev.\n")


def test_a_mistaken_name_is_an_error_and_no_skip(tmp_path):
    machine = Machine(tmp_path)
    assert "no section [biuld]" in machine.install("biuld", status=2)
    assert "does not list xfvb" in machine.run("tests/needs", "xfvb", status=2)


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="It needs dpkg, to know what is installed.")
def test_the_probes_find_what_is_installed_here():
    found = run("bash", "-c", """. tests/packages.sh
        while read -r line; do
            parse_line "$line"
            if is_installed; then echo "$name" && what_is_lacking; fi
        done < <(grep '^[a-z].*:' "$table")""", cwd=ROOT).decode().splitlines()
    assert "libhwy-dev" in found and [line for line in found if " " in line] == []


def test_every_kind_of_skip_is_named_and_fails_a_strict_run(tmp_path):
    shutil.copy(ROOT / "tests/e2e/conftest.py", tmp_path)
    (tmp_path / "test_a.py").write_text("import pytest\ndef test_window(): pytest.skip('It needs a screen.')\n")
    (tmp_path / "a.cpp").write_text("#include <gtest/gtest.h>\nTEST(A, Runs) {}\n"
                                    'TEST(A, User) { GTEST_SKIP() << "It needs root."; }\n')
    (tmp_path / "meson.build").write_text("""project('a', 'cpp')
test('guest', find_program('sh'), args: ['-c', 'echo It needs a kernel.; exit 77'], suite: 'guest')
test('core', executable('a', 'a.cpp', dependencies: dependency('gtest', main: true)), suite: 'hal')
test('docs', find_program('/usr/bin/python3'), args: ['-m', 'pytest', '-q', files('test_a.py')])
test('fine', find_program('true'))""")
    run("meson", "setup", "--buildtype=plain", "build", cwd=tmp_path)
    run("meson", "test", "-C", "build", cwd=tmp_path)
    log = tmp_path / "build/meson-logs/testlog.json"

    report = [ROOT / "tests/report-skips", log]
    assert sorted(run(*report).decode().splitlines()) == [
        "Skipped core/A.User: It needs root.", "Skipped docs/test_window: It needs a screen.",
        "Skipped guest: It needs a kernel."]
    strict = subprocess.run([*report, "--strict", "--may-skip", "core/*", "--may-skip", "docs/*"], capture_output=True)
    assert strict.returncode == 1 and strict.stderr.endswith(b"must not be skipped: guest\n")
    run(*report, "--strict", "--may-skip", "*/*", "--may-skip", "guest")
