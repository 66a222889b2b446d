threads_dep = dependency('threads')
# Since version 2.34, glibc has dlopen in libc itself.
dl_dep = cpp.find_library('dl', required: false)
private_dir = get_option('prefix') / get_option('libdir') / 'gstreamer-camera3-1.0'
base_lib = static_library('camera3-base',
  '../abi/layout.cpp',
  'affine.cpp',
  'caps_rules.cpp',
  'error.cpp',
  'fence.cpp',
  'frame_thinner.cpp',
  'geometry.cpp',
  'locate.cpp',
  'log.cpp',
  'memory.cpp',
  'picture_geometry.cpp',
  'pixel_format.cpp',
  'process_limits.cpp',
  'sensor_mode.cpp',
  'text.cpp',
  'thread.cpp',
  'transform.cpp',
  'unique_fd.cpp',
  'view.cpp',
  cpp_args: [
    '-DCAMERA3_PRIVATE_DIR="@0@"'.format(private_dir),
    '-DCAMERA3_PLUGIN_DIR="@0@"'.format(get_option('prefix') / get_option('libdir') / 'gstreamer-1.0'),
    '-DCAMERA3_BIN_DIR="@0@"'.format(get_option('prefix') / get_option('bindir')),
  ],
  include_directories: root_include,
  dependencies: [threads_dep, dl_dep],
)
base_dep = declare_dependency(link_with: base_lib, include_directories: root_include, dependencies: threads_dep)
