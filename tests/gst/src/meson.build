src_test_sources = [
  'blocking.cpp',
  'branches.cpp',
  'controls.cpp',
  'fences.cpp',
  'holding.cpp',
  'lifecycle.cpp',
  'limits.cpp',
  'samples.cpp',
  'stills.cpp',
  'streams.cpp',
]
if photography_dep.found()
  src_test_sources += 'photography.cpp'
endif
test('src',
  executable('test-src', src_test_sources,
    cpp_args: ['-DTEST_MODULE="@0@"'.format(test_module.full_path()), '-DGST_USE_UNSTABLE_API'],
    dependencies: [gst_test_dep, image_dep, photography_dep, dependency('gstreamer-controller-1.0')]),
  env: gst_test_env, depends: [plugin, test_module], suite: 'gst', timeout: 900)
