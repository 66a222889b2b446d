frames_dep = declare_dependency(
  link_with: static_library('camera3-frames', 'frame_pool.cpp', 'jpeg_frame.cpp', 'packed_frame.cpp',
    'reconnecting_sensor.cpp', 'watchdog.cpp',
    dependencies: image_dep),
  dependencies: image_dep,
)
subdir('v4l2')
subdir('libcamera/backend')
subdir('shared')
sensor_deps = [base_dep, image_dep, metadata_dep, recording_dep, v4l2_sensor_dep, dl_dep, shared_protocol_dep]
sensor_lib = static_library('camera3-sensor',
  'calibrated_sensor.cpp',
  'camera_kinds.cpp',
  'libcamera/loader.cpp',
  'replay/dng_clip.cpp',
  'replay/mjpeg.cpp',
  'replay/mjpeg_clip.cpp',
  'replay/open_clip.cpp',
  'replay/photo_folder.cpp',
  'replay/pixel_file.cpp',
  'replay/playhead.cpp',
  'replay/recorded_clip.cpp',
  'replay/replay_sensor.cpp',
  'replay/uncompressed_clips.cpp',
  'replay/y4m.cpp',
  'shared/address.cpp',
  'shared/connection.cpp',
  'shared/link.cpp',
  'shared/proof.cpp',
  'shared/shared_sensor.cpp',
  'virtual/defocus.cpp',
  'virtual/optics.cpp',
  'virtual/renderer.cpp',
  'virtual/scene.cpp',
  'virtual/shape.cpp',
  'virtual/virtual_controls.cpp',
  'virtual/virtual_lens.cpp',
  'virtual/virtual_sensor.cpp',
  dependencies: sensor_deps,
)
sensor_dep = declare_dependency(link_with: sensor_lib, dependencies: sensor_deps)
