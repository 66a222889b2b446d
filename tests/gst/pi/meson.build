# The stand-in defines members of libcamera's classes, whose private parts differ between versions.
if not libcamera_dep.found() or libcamera_dep.version().version_compare('>= 0.5')
  test('libcamera-pi', find_program('sh'), suite: 'gst',
    args: ['-c', 'echo "$0"; exit 77', 'This build has no libcamera 0.4, which the stand-in for a Raspberry Pi needs.'])
  subdir_done()
endif

pi_link_args = []
foreach function : ['access', 'dlopen', 'dlsym', 'ioctl', 'open64', 'readlink']
  pi_link_args += '-Wl,--wrap=' + function
endforeach
test('libcamera-pi',
  executable('test-pi', 'configuration.cpp', 'controls_test.cpp', 'focus_test.cpp', 'libcamera_classes.cpp',
    'pipeline_handler.cpp', 'rig.cpp', 'streams_test.cpp', 'system_calls.cpp', 'timing_test.cpp',
    '../../../hal/tools/info/facts.cpp', '../../../hal/tools/info/report.cpp',
    link_with: libcamera_backend_lib,
    link_args: pi_link_args,
    dependencies: [gst_stepped_test_dep, libcamera_backend_deps, dependency('nlohmann_json')],
    override_options: ['optimization=1'],
  ),
  env: gst_test_env, depends: plugin, suite: 'gst', timeout: 600)
