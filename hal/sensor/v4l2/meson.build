v4l2_sensor_deps = [base_dep, image_dep, dependency('libv4l2'), dependency('libudev')]
v4l2_sensor_lib = static_library('camera3-v4l2',
  'capture_format.cpp',
  'capture_queue.cpp',
  'control_history.cpp',
  'control_map.cpp',
  'discovery.cpp',
  'driver_controls.cpp',
  'extra_controls.cpp',
  'frame_clock.cpp',
  'modes.cpp',
  'node_watch.cpp',
  'reconnector.cpp',
  'v4l2_sensor.cpp',
  'video_node.cpp',
  'watchdog.cpp',
  dependencies: v4l2_sensor_deps,
)
v4l2_sensor_dep = declare_dependency(link_with: v4l2_sensor_lib, dependencies: v4l2_sensor_deps)
