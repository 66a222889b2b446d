guest_test = executable('guest-test',
  'cameras.cpp',
  'vivid_test.cpp',
  'webcam_test.cpp',
  cpp_args: '-DUSB_WEBCAM="@0@"'.format(meson.current_source_dir() / 'usb-webcam'),
  dependencies: [gtest_dep, v4l2_sensor_dep],
)
test('guest', find_program('guest-run'),
  args: guest_test,
  # Single-planar, multi-planar, and an HDMI input, whose sizes are stepwise.
  env: {'VIVID': 'n_devs=3 node_types=1,1,1 multiplanar=1,2,1 num_inputs=1,1,1 input_types=0,0,3', 'GUEST_TIME': '870'},
  suite: 'guest',
  is_parallel: false,
  timeout: 900,
)
