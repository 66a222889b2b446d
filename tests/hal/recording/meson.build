test('recording',
  executable('recording-test',
    'folder_test.cpp', 'format_test.cpp', 'long_recording_test.cpp', 'power_cut_test.cpp',
    cpp_args: '-DFIXTURE_FOLDER="@0@"'.format(meson.current_source_dir() / 'version1'),
    dependencies: [gtest_dep, sensor_dep, stepped_clock_dep]),
  suite: 'hal', timeout: 300)
