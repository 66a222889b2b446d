gralloc_module = shared_module('camera3-gralloc',
  'buffers.cpp',
  'module.cpp',
  name_prefix: '',
  dependencies: [base_dep, dl_dep, unwinder_dep],
  link_args: ['-Wl,-z,nodelete', '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'],
  link_depends: 'exports.map',
  install: true,
  install_dir: private_dir,
)

gralloc_lib = static_library('camera3-gralloc-provider', 'provide.cpp', dependencies: [base_dep, dl_dep])
gralloc_dep = declare_dependency(link_with: gralloc_lib, dependencies: [base_dep, dl_dep])
