"""lens-calibration, with the files that OpenCV and ROS write, and OpenCV as the judge of the results."""
import itertools

import numpy as np
import pytest

from geometry_tools import GREY, MARKS, Camera, Failure, Shot, first_shot, shots_of, write_y4m
from test_geometry import DIRECTIONS, record
from test_sharing import serve, start  # noqa: F401
from tools import BUILD, needs

K = np.array([[520.25, 0, 322.5], [0, 515, 236.75], [0, 0, 1]])
D = [-0.12, 0.05, 0.004, -0.007, 0.01, 0.02, -0.01, 0.003, 0.005, -0.002, 0.003, 0.006, 0.01, -0.004]
ROS = """\
image_width: 640
image_height: 480
camera_name: narrow_stereo
camera_matrix:
  rows: 3
  cols: 3
  data: [520.25   ,   0.     , 322.5    ,
           0.     , 515.     , 236.75   ,
           0.     ,   0.     ,   1.     ]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.120000, 0.050000, 0.004000, -0.007000, 0.010000]
projection_matrix:
  rows: 3
  cols: 4
  data: [500., 0., 320., 0., 0., 500., 240., 0., 0., 0., 1., 0.]
"""
OST = ("# oST version 5.0 parameters\n\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[narrow_stereo]\n\ncamera matrix\n"
       "520.250000 0.000000 322.500000\n0.000000 515.000000 236.750000\n0.000000 0.000000 1.000000\n\n"
       "distortion\n-0.120000 0.050000 0.004000 -0.007000 0.010000\n\nrectification\n1 0 0\n0 1 0\n0 0 1\n")
TOPIC = (f'header:\n  frame_id: "camera"\nheight: 480\nwidth: 640\ndistortion_model: "plumb_bob"\nD: {D[:5]}\n'
         f"K: {K.ravel().tolist()}\nroi:\n  height: 0\n  width: 0\n---\n")
AS_GIVEN = {"matrix": [1, 0, 0, 0, 1, 0], "camera-matrix": K.ravel().tolist(), "distortion": D[:5],
            "distortion-model": "plumb_bob"}


@pytest.fixture
def cv2():
    needs("python3-opencv")
    import cv2
    return cv2


@pytest.fixture
def calibrated(tmp_path):
    """Give the source's properties for a camera with this calibration."""
    write_y4m(tmp_path / "marks.y4m")

    def properties(content=None, name="lens.yaml"):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return f"device={tmp_path}/marks.y4m lens-calibration={tmp_path / name}"

    return properties


def ros_file(coefficients, model="plumb_bob", matrix=K, size=(640, 480)):
    return (f"image_width: {size[0]}\nimage_height: {size[1]}\ndistortion_model: {model}\n"
            f"camera_matrix: {{rows: 3, cols: 3, data: {np.ravel(matrix).tolist()}}}\n"
            f"distortion_coefficients: {{rows: 1, cols: {len(coefficients)}, data: {coefficients}}}\n")


def store(cv2, path, **values):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "dv., 2 d'abr. 2027 11:00:00")
    storage.writeComment("flags: +fix_aspectRatio +zero_tangent_dist")
    for name, value in values.items():
        if isinstance(value, tuple):
            storage.startWriteStruct(name, cv2.FILE_NODE_SEQ | cv2.FILE_NODE_FLOW)
            for one in value:
                storage.write("", one)
            storage.endWriteStruct()
        else:
            storage.write(name, value)
    storage.write("image_points", np.ones((12, 54, 2), np.float32))
    storage.release()


@pytest.mark.parametrize("content", [
    ROS, OST, TOPIC * 2, "%YAML:1.0\n" + ROS, ROS.replace("\n", "\r\n").encode("utf-8-sig"), ROS.encode("utf-16"),
    'date: "Mär"\n'.encode("latin-1") + ROS.encode(),
    f"image_size: [640, 480]\ncamera_matrix: {K.tolist()}\ndist_coeff: {[D[:5]]}\n",
], ids=range(8))
def test_text_files(calibrated, content):
    assert first_shot(calibrated(content)).meta == AS_GIVEN


@pytest.mark.parametrize("ending", ["yml", "xml", "json"])
def test_files_of_opencv(cv2, calibrated, tmp_path, ending):
    def read(**values):
        store(cv2, tmp_path / f"lens.{ending}", **values)
        with Camera(calibrated(name=f"lens.{ending}")) as camera:
            return list(camera.shots())[0].meta, camera.warnings()

    sample = {"image_width": 640, "image_height": 480, "camera_matrix": K}
    for count, model in (5, "plumb_bob"), (8, "rational_polynomial"), (14, "rational_polynomial"):
        assert read(**sample, distortion_coefficients=np.array(D[:count])) == \
            (AS_GIVEN | {"distortion": D[:count], "distortion-model": model}, "")
    four = AS_GIVEN | {"distortion": D[:4]}
    assert read(**sample, fisheye_model=0, distortion_coefficients=np.array(D[:4])) == (four, "")
    assert read(**sample, fisheye_model=1, distortion_coefficients=np.array(D[:4])) == \
        (four | {"distortion-model": "equidistant"}, "")
    meta, warnings = read(**sample, distortion_coefficients=np.array(D[:4]))
    assert meta == four and "fisheye" in warnings

    assert read(cameraResolution=(640, 480), cameraMatrix=K, cameraMatrix_std_dev=np.ones(4),
                dist_coeffs=np.array([D[:5]]), dist_coeffs_std_dev=np.ones(5)) == (AS_GIVEN, "")
    assert read(image_Width=640, image_Height=480, Camera_Matrix=K, Distortion_Coefficients=np.array(D[:5])) == \
        (AS_GIVEN, "")
    meta, warnings = read(cameraMatrix=K, distCoeffs=np.array(D[:5]))
    assert meta == AS_GIVEN and "taken to be for the sensor's 640x480" in warnings


def test_another_resolution_is_scaled_about_the_corner_of_the_first_pixel(calibrated):
    half = [[260.125, 0, 161], [0, 257.5, 118.125], [0, 0, 1]]
    assert first_shot(calibrated(ros_file(D[:5], matrix=half, size=(320, 240)))).meta == AS_GIVEN
    small = first_shot(calibrated(ROS), "video/x-raw ! videoscale ! video/x-raw,width=320,height=240")
    assert small.meta["camera-matrix"] == np.ravel(half).tolist()


def project(cv2, rays, meta):
    matrix, distortion = np.reshape(meta["camera-matrix"], (3, 3)), np.array(meta["distortion"])
    points = np.column_stack([rays, np.ones(len(rays))])[:, None]
    module = cv2.fisheye if meta["distortion-model"] == "equidistant" else cv2
    return module.projectPoints(points, np.zeros(3), np.zeros(3), matrix, distortion)[0][:, 0]


@pytest.mark.parametrize("count, model", [(5, "plumb_bob"), (12, "rational_polynomial"), (14, "rational_polynomial"),
                                          (4, "equidistant")])
def test_opencv_projects_rays_onto_their_pixels(cv2, calibrated, count, model):
    source = calibrated(ros_file(D[:count], model))
    rays = np.random.default_rng(2).uniform(-0.45, 0.45, (100, 2))
    on_sensor = project(cv2, rays, AS_GIVEN | {"distortion": D[:count], "distortion-model": model}) + 0.5
    for direction in DIRECTIONS:
        shot = first_shot(f"{source} video-direction={direction}", "video/x-raw,width=300,height=420", fit="stretch",
                          region=(31, 17, 555, 444))
        # The camera's axes turn with the picture.
        turned = rays @ np.sign(shot.matrix[:, :2]).T
        assert project(cv2, turned, shot.meta) + 0.5 == \
            pytest.approx(shot.place_of(on_sensor), abs=0.03 if count == 14 else 1e-6), direction


def test_a_strong_tilt_is_left_out_where_opencv_cannot_describe_it(calibrated):
    source = calibrated(ros_file(D[:12] + [0.1, 0.1], "rational_polynomial"))
    assert first_shot(f"{source} video-direction=180").meta["distortion"][12:] == [-0.1, -0.1]
    assert list(first_shot(f"{source} video-direction=90r").meta) == ["matrix"]


@pytest.mark.parametrize("direction", ["identity", "90r", "horiz"])
def test_opencv_undistorts_the_pixels(cv2, calibrated, direction):
    shot = first_shot(f"{calibrated(ROS)} video-direction={direction} zoom=1.1",
                      f"video/x-raw,width=500,height=500 ! {GREY}", fit="stretch")
    straight = cv2.undistort(shot.pixels, np.reshape(shot.meta["camera-matrix"], (3, 3)),
                             np.array(shot.meta["distortion"]))
    marks = cv2.undistortPoints(MARKS[:, None] - 0.5, K, np.array(D[:5]), P=K)[:, 0] + 0.5
    errors = Shot(straight, shot.meta).errors(marks)
    assert len(errors) > 80 and max(errors) < 0.25


def test_characteristics_have_the_lens_tags(calibrated):
    with Camera(calibrated(ROS) + " video-direction=90r") as camera:
        tags = camera.characteristics()
    assert tags["android.lens.intrinsicCalibration"] == [520.25, 515, 323, 237.25, 0]
    assert tags["android.lens.distortion"] == pytest.approx([-0.12, 0.05, 0.01, 0.004, -0.007])
    assert tags["android.lens.poseRotation"] == [0, 0, 0, 1]
    assert {0x8000A, 0x8000D} <= set(tags["android.request.availableCharacteristicsKeys"])
    for content in ros_file(D[:4], "equidistant"), ros_file(D[:8], "rational_polynomial"):
        with Camera(calibrated(content)) as camera:
            tags = camera.characteristics()
        assert "android.lens.intrinsicCalibration" in tags and "android.lens.distortion" not in tags


BAD = [
    (None, "No such file"),
    ("", "no camera_matrix"),
    (ros_file(D[:5], size=(1280, 720)), "made at 1280x720, which has another aspect ratio than the sensor's 640x480"),
    (ROS.replace("image_height: 480\n", ""), "one image_width and one image_height"),
    (ROS.replace("640", "0"), "line 1: image_width must be in whole pixels"),
    (ROS.replace("image_", "board_").replace("322.5", "960"), "Add image_width and image_height"),
    (ROS.replace("distortion_coefficients", "other"), "no distortion_coefficients"),
    (ROS.replace("515.", "five"), 'line 4: camera_matrix has "five", which is not a number'),
    (ROS.replace("515.", "nan"), "not finite"),
    (ROS.replace("515.", "515, 1"), "has 10 numbers"),
    (ros_file(D[:5], matrix=K.T), "row by row"),
    (ros_file(D[:5], matrix=K * 0), "focal lengths"),
    (ROS.replace("520.25", "1e200").replace("515.", "1e200"), "too large or too small"),
    (ros_file(D[:6]), "6 distortion coefficients"),
    (ros_file(D[:5], "equidistant"), "a fisheye has 4"),
    (ros_file(D[:5], "double_sphere"), '"double_sphere" is none of'),
    (ROS + "xi: 1.2\n", "omnidirectional"),
    (ROS + ROS, "more than once"),
    (ROS[:150], "not valid YAML"),
    ("<opencv_storage><camera_matrix>", "not valid XML"),
    (b"\x1f\x8b\x08\x00\x00", "unpack it"),
    ("a: " + "[" * 100000, "nested more than"),
    ("<a>" * 100000, "nested more than"),
    ("a: &a [1, 1]\ncamera_matrix: [*a, *a]\nD: []\n", '"*a", which is not a number'),
    (ROS + "#" * (4 << 20), "larger than the limit"),
]


@pytest.mark.parametrize("content, cause", BAD, ids=range(len(BAD)))
def test_a_bad_file_is_an_error_that_names_the_cause(calibrated, content, cause):
    with pytest.raises(Failure) as failure:
        first_shot(calibrated(content))
    assert all(part in str(failure.value) for part in (cause, "lens-calibration", "lens.yaml"))


def test_it_changes_while_playing(calibrated, tmp_path):
    def next_metas():
        """The first few may have been on their way already."""
        return [shot.meta for shot in itertools.islice(camera.shots(), 8)]

    with Camera(calibrated(ROS) + " loop=true", "video/x-raw") as camera:
        assert next_metas() == [AS_GIVEN] * 8
        calibrated(ros_file(D[:5], size=(1280, 720)), "wide.yaml")
        camera.source.props.lens_calibration = str(tmp_path / "wide.yaml")
        assert "another aspect ratio" in camera.warnings()
        assert camera.source.props.lens_calibration == str(tmp_path / "lens.yaml")
        assert next_metas() == [AS_GIVEN] * 8

        calibrated(ros_file([0.5] * 5), "new.yaml")
        camera.source.props.lens_calibration = str(tmp_path / "new.yaml")
        assert next_metas()[-1] == AS_GIVEN | {"distortion": [0.5] * 5}
        assert camera.characteristics()["android.lens.distortion"] == [0.5] * 5

        camera.source.props.lens_calibration = None
        assert list(next_metas()[-1]) == ["matrix"]
        assert "android.lens.distortion" not in camera.characteristics()


def check_same(meta, expected):
    assert meta == {name: pytest.approx(value) for name, value in expected.items()}


def test_recordings_keep_it(calibrated, tmp_path, start):  # noqa: F811
    caps, region = "video/x-raw,width=240,height=320", (100, 50, 480, 360)
    source = calibrated(ROS) + " video-direction=90r"
    live = record(source, caps, tmp_path / "take", region=region)[0]
    serve(start, "virtual", str(tmp_path / "take"))
    for shared in "never", "always":
        with Camera(f"device={tmp_path}/take shared={shared}") as camera:
            check_same(list(camera.shots())[0].meta, live.meta)
            fx, _, cx, _, fy, cy = live.meta["camera-matrix"][:6]
            assert camera.characteristics()["android.lens.intrinsicCalibration"] == \
                pytest.approx([fx, fy, cx + 0.5, cy + 0.5, 0])
    upright = first_shot(f"device={tmp_path}/take shared=never video-direction=90l",
                         "video/x-raw,width=480,height=360")
    check_same(upright.meta, first_shot(calibrated(ROS), "video/x-raw,width=480,height=360", region=region).meta)

    # A file is for the original sensor, and takes the place of what was recorded.
    other = calibrated(ros_file(D[:8], "rational_polynomial")).split()[1]
    check_same(shots_of(f"device={tmp_path}/take shared=never {other}")[0].meta,
               first_shot(source, caps, region=region).meta)


def test_each_client_of_a_server_has_its_own(tmp_path, start):  # noqa: F811
    serve(start, "virtual")
    with Camera("device=virtual shared=always num-buffers=1", "video/x-raw") as camera:
        assert list(list(camera.shots())[0].meta) == ["matrix"]
        size = camera.characteristics()["android.sensor.info.activeArraySize"][2:]
    check_centred("device=virtual shared=always", size, tmp_path)


def test_a_hosted_module_can_have_one(tmp_path):
    source = f"module={BUILD}/tests/modules/test-module.so"
    with Camera(source, "video/x-raw") as camera:
        size = camera.characteristics()["android.sensor.info.activeArraySize"][2:]
    check_centred(source, size, tmp_path)


def check_centred(source, size, folder):
    matrix = [[size[0], 0, (size[0] - 1) / 2], [0, size[0], (size[1] - 1) / 2], [0, 0, 1]]
    (folder / "lens.yaml").write_text(ros_file(D[:5], matrix=matrix, size=size))
    meta = first_shot(f"{source} lens-calibration={folder}/lens.yaml", "video/x-raw,width=640,height=360").meta
    assert meta["camera-matrix"] == pytest.approx([640, 0, 319.5, 0, 640, 179.5, 0, 0, 1])
