gst_check_dep = dependency('gstreamer-check-1.0', required: get_option('tests'))
if not gst_check_dep.found()
  subdir_done()
endif

gst_test_deps = [gst_check_dep, gst_video_dep, gst_allocators_dep, gst_common_dep, stepped_clock_dep,
  dependency('libjpeg')]
gst_test_dep = declare_dependency(
  link_with: static_library('gst-test-support', 'support/check.cpp', 'support/pipeline.cpp', dependencies: gst_test_deps),
  dependencies: [gst_test_deps, glib_locks_dep],
)
# With this one, tests run on the stepped clock, and can use the plugin's classes.
gst_stepped_test_dep = declare_dependency(
  link_whole: static_library('gst-test-stepped', 'support/stepped.cpp', dependencies: gst_test_deps),
  link_with: static_library('gst-test-plugin', objects: plugin.extract_all_objects(recursive: false)),
  dependencies: [gst_test_dep, plugin_deps],
)
gst_test_env = {
  'GST_PLUGIN_PATH_1_0': plugin_dir,
  'GST_REGISTRY_1_0': meson.current_build_dir() / 'registry.bin',
}

test('backpressure',
  executable('backpressure-test', 'backpressure_test.cpp', '../../gst/camera3src/output/backpressure.cpp',
    include_directories: root_include, dependencies: gtest_dep),
  suite: 'gst')

test('controller',
  executable('controller-test', 'controller_test.cpp', '../../gst/camera3src/run/controller.cpp',
    dependencies: [gtest_dep, stepped_clock_dep]),
  suite: 'gst')

# The name of each executable, with its sources.
gst_tests = {
  'caps': ['caps.cpp'],
  'geometry': ['geometry.cpp'],
  'reprocess': ['reprocess.cpp'],
  'sink': ['sink.cpp'],
}
foreach name, sources : gst_tests
  test(name, executable('test-' + name, sources, dependencies: gst_stepped_test_dep),
    env: gst_test_env, depends: plugin, suite: 'gst', timeout: 600)
endforeach

test('hosting',
  executable('test-hosting', 'hosting.cpp',
    cpp_args: [
      '-DTEST_MODULE="@0@"'.format(test_module.full_path()),
      '-DGRALLOC_MODULE="@0@"'.format(gralloc_module.full_path()),
      '-DHAL_MODULE="@0@"'.format(hal_module.full_path()),
    ],
    dependencies: gst_stepped_test_dep,
  ),
  env: gst_test_env, depends: [plugin, test_module, gralloc_module, hal_module], suite: 'gst', timeout: 600)

subdir('scripted')
subdir('src')
subdir('sync')
subdir('pi')
