test('v4l2',
  executable('v4l2-test', 'controls_test.cpp', 'driver_test.cpp', 'signal_test.cpp', 'timing_test.cpp',
    'uvc_clock_test.cpp',
    dependencies: [gtest_dep, stepped_clock_dep, v4l2_sensor_dep]),
  suite: 'hal',
  timeout: 300,
)
