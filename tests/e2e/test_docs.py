import re
import shlex

import pytest

from tools import BUILD, ROOT, interrupt_after

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pipelines_of(page):
    return re.findall(r"^gst-launch-1\.0 (?:-e )?(.*camera3.*)$", page.read_text().replace("\\\n", " "), re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if pipelines_of(page) and page.name != "recipes.md"],
                         ids=lambda page: page.name)
def test_the_pipelines_run(page, tmp_path):
    for text in pipelines_of(page):
        # These need servers, and have tests that start them.
        if "shared=always" in text:
            continue
        # There is no screen here, no camera and no vendor.
        text = text.replace("autovideosink", "fakesink sync=true")
        text = re.sub(r"module=\S+", f"module={BUILD}/tests/modules/test-module.so", text)
        text = re.sub(r"device=(/dev/|libcamera)\S*", "device=virtual", text)
        # The virtual camera has no H.264 of its own. The guest's tests have a camera that does.
        text = text.replace("camera3src ! video/x-h264", "camera3src ! x264enc speed-preset=ultrafast ! video/x-h264")
        if "device=" not in text:
            text = text.replace("camera3src", "camera3src device=virtual")
        interrupt_after(5, shlex.split(text), tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
