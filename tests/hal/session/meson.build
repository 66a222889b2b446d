test('session',
  executable('session-test', 'queues_test.cpp', 'session_test.cpp',
    cpp_args: '-DTEST_MODULE="@0@"'.format(test_module.full_path()),
    dependencies: [gtest_dep, session_dep, device_dep, stepped_clock_dep]),
  depends: test_module, suite: 'hal', timeout: 300)
