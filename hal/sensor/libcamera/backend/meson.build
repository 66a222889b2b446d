libcamera_dep = dependency('libcamera', version: '>= 0.4', include_type: 'system', required: get_option('libcamera'))
if not libcamera_dep.found()
  subdir_done()
endif

libcamera_backend_deps = [libcamera_dep, frames_dep]
libcamera_backend_lib = static_library('camera3-libcamera-backend',
  'camera_handle.cpp',
  'control_map.cpp',
  'control_text.cpp',
  'entry.cpp',
  'extra_controls.cpp',
  'extra_streams.cpp',
  'field_of_view.cpp',
  'focus_scan.cpp',
  'formats.cpp',
  'frame_buffer_mapping.cpp',
  'libcamera_sensor.cpp',
  'manager.cpp',
  'modes.cpp',
  'pacer.cpp',
  'readouts.cpp',
  'request_history.cpp',
  'request_ring.cpp',
  'software_isp.cpp',
  'stream_buffers.cpp',
  dependencies: libcamera_backend_deps,
)
libcamera_backend = shared_module('camera3-libcamera',
  name_prefix: '',
  link_whole: libcamera_backend_lib,
  dependencies: [libcamera_backend_deps, unwinder_dep],
  link_args: ['-Wl,--no-undefined', '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'],
  link_depends: 'exports.map',
  install: true,
  install_dir: private_dir,
)
