test('sharing',
  executable('sharing-test', 'deployment_test.cpp', 'guards_test.cpp', 'late_refusal_test.cpp', 'model_test.cpp',
    'protocol_test.cpp', 'server_test.cpp',
    cpp_args: [
      '-DCAMERA3_SERVER="@0@"'.format(server_tool.full_path()),
      '-DFUZZ_INPUTS="@0@"'.format(meson.project_source_root() / 'tests/fuzz/inputs'),
    ],
    dependencies: [gtest_dep, server_dep, stepped_clock_dep],
    override_options: ['optimization=0'],
  ),
  depends: server_tool, suite: 'hal', timeout: 600)
