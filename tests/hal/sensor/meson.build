subdir('v4l2')

test('sensor',
  executable('sensor-test', 'control_delay_test.cpp', 'reconnecting_test.cpp', 'replay_test.cpp',
    'virtual_test.cpp', control_delay_source,
    dependencies: [gtest_dep, stepped_clock_dep, sensor_dep]),
  suite: 'hal', timeout: 300)
