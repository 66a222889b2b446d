threads_dep = dependency('threads')
# Since version 2.34, glibc has dlopen in libc itself.
dl_dep = cpp.find_library('dl', required: false)
private_dir = get_option('prefix') / get_option('libdir') / 'gstreamer-camera3-1.0'
base_lib = static_library('camera3-base',
  '../abi/layout.cpp',
  'affine.cpp',
  'area.cpp',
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

# For the libraries that are loaded beside GStreamer; unwinder.cpp says why. 32-bit ARM unwinds in another way.
unwinder_dep = declare_dependency()
if host_machine.cpu_family() != 'arm'
  unwinder_dep = declare_dependency(
    # Without -fno-exceptions its own functions would call the wrappers, and the optimiser cannot see who uses those.
    link_whole: static_library('camera3-unwinder', 'unwinder.cpp', dependencies: dl_dep,
      cpp_args: ['-fno-exceptions', '-funwind-tables', '-fno-lto']),
    link_args: ['-Wl,--wrap=_Unwind_Resume', '-Wl,--wrap=__gxx_personality_v0'],
  )
endif
