src_test_sources = [
  'advice.cpp',
  'autofocus.cpp',
  'blocking.cpp',
  'branches.cpp',
  'controls.cpp',
  'direction.cpp',
  'exif.cpp',
  'extra_controls.cpp',
  'fences.cpp',
  'holding.cpp',
  'interruptions.cpp',
  'lifecycle.cpp',
  'limits.cpp',
  'memory.cpp',
  'plain_names.cpp',
  'power_cut.cpp',
  'replaying.cpp',
  'samples.cpp',
  'smoke.cpp',
  'snapshots.cpp',
  'stills.cpp',
  'streams.cpp',
  'views.cpp',
  'writing_back.cpp',
]
if photography_dep.found()
  src_test_sources += 'photography.cpp'
endif
test('src',
  executable('test-src', src_test_sources,
    cpp_args: ['-DTEST_MODULE="@0@"'.format(test_module.full_path()), plugin_args],
    dependencies: [gst_stepped_test_dep, image_dep, photography_dep, dependency('gstreamer-controller-1.0')]),
  env: gst_test_env, depends: [plugin, test_module], suite: 'gst', timeout: 900, priority: 1)
