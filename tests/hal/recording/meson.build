test('recording',
  executable('recording-test', 'format_test.cpp', 'folder_test.cpp',
    cpp_args: '-DFIXTURE_FOLDER="@0@"'.format(meson.current_source_dir() / 'version1'),
    dependencies: [gtest_dep, sensor_dep]),
  suite: 'hal', timeout: 300)
