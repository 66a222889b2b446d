subdir('v4l2')

test('sensor',
  executable('sensor-test', 'replay_test.cpp', 'virtual_test.cpp', dependencies: [gtest_dep, sensor_dep]),
  suite: 'hal', timeout: 300)
