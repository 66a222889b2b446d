fake_libhardware = shared_module('fake-hardware', 'fake_libhardware.cpp', include_directories: root_include)

compliance_runner_dep = declare_dependency(
  sources: files('tool.cpp'),
  compile_args: '-DCOMPLIANCE_TOOL="@0@"'.format(compliance_tool.full_path()),
  dependencies: base_dep,
)

stepped_tool = executable('stepped-compliance', 'stepped_tool.cpp',
  objects: compliance_tool.extract_all_objects(recursive: false),
  dependencies: [compliance_deps, stepped_clock_dep],
  link_args: '-Wl,--wrap=fork',
)
stepped_module = shared_module('stepped-hal', 'stepped_module.cpp',
  link_whole: device_lib,
  dependencies: [device_deps, dl_dep],
)

compliance_test = executable('compliance-test',
  'compliance_test.cpp',
  'gralloc_test.cpp',
  cpp_args: [
    '-DTEST_MODULE="@0@"'.format(test_module.full_path()),
    '-DSTEPPED_TOOL="@0@"'.format(stepped_tool.full_path()),
    '-DSTEPPED_MODULE="@0@"'.format(stepped_module.full_path()),
    '-DGRALLOC_MODULE="@0@"'.format(gralloc_module.full_path()),
    '-DFAKE_LIBHARDWARE="@0@"'.format(fake_libhardware.full_path()),
    '-DCONTRACT_PAGE="@0@"'.format(meson.project_source_root() / 'docs/contract.md'),
    '-DINSTALL_BINDIR="@0@"'.format(get_option('bindir')),
    '-DINSTALL_LIBDIR="@0@"'.format(get_option('libdir')),
  ],
  dependencies: [gtest_dep, gralloc_dep, compliance_runner_dep, dependency('nlohmann_json')],
  override_options: ['optimization=0'],
)
test('compliance', compliance_test,
  depends: [compliance_tool, stepped_tool, test_module, hal_module, stepped_module, gralloc_module, fake_libhardware],
  suite: 'hal',
  timeout: 300,
)
