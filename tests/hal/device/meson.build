device_test = executable('device-test',
  'controls_test.cpp',
  'exposure_loop_test.cpp',
  'fake_sensor.cpp',
  'host.cpp',
  'module_test.cpp',
  'pictures_test.cpp',
  'processor_test.cpp',
  'requests_test.cpp',
  cpp_args: '-DCAMERA3_HAL_PATH="@0@"'.format(hal_module.full_path()),
  dependencies: [device_dep, gtest_dep, dl_dep, stepped_clock_dep],
)
test('device', device_test, depends: hal_module, suite: 'hal', timeout: 300)
