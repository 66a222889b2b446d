test('frame-matcher',
  executable('frame-matcher-test', 'frame_matcher_test.cpp', '../../../gst/sync/frame_matcher.cpp',
    '../../../gst/sync/frame_rhythm.cpp', include_directories: root_include, dependencies: gtest_dep),
  suite: 'gst')

test('sync', executable('test-sync', 'cameras.cpp', 'streams.cpp', dependencies: gst_stepped_test_dep),
  env: gst_test_env, depends: plugin, suite: 'gst', timeout: 600)
