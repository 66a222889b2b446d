gralloc_libdir = get_option('prefix') / get_option('libdir')
gralloc_install_dir = gralloc_libdir / 'gstreamer-camera3-1.0'
dl_dep = dependency('dl')

gralloc_module = shared_module('camera3-gralloc',
  'buffers.cpp',
  'module.cpp',
  name_prefix: '',
  dependencies: [base_dep, dl_dep],
  link_args: ['-Wl,-z,nodelete', '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'],
  link_depends: 'exports.map',
  install: true,
  install_dir: gralloc_install_dir,
)

gralloc_lib = static_library('camera3-gralloc-provider',
  'locate.cpp',
  'provide.cpp',
  cpp_args: [
    '-DCAMERA3_PRIVATE_DIR="@0@"'.format(gralloc_install_dir),
    '-DCAMERA3_PLUGIN_DIR="@0@"'.format(gralloc_libdir / 'gstreamer-1.0'),
    '-DCAMERA3_BIN_DIR="@0@"'.format(get_option('prefix') / get_option('bindir')),
  ],
  dependencies: [base_dep, dl_dep],
)
gralloc_dep = declare_dependency(link_with: gralloc_lib, dependencies: [base_dep, dl_dep])
