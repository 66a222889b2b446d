stress_lib = static_library('stress-harness', 'harness.cpp', dependencies: base_dep)

test('core-model',
  executable('core-model', 'checked_stream.cpp', 'core_model.cpp', 'faulty_camera.cpp', '../hal/device/fake_sensor.cpp',
    link_with: stress_lib, dependencies: [session_dep, device_dep]),
  suite: 'hal', timeout: 300)

if not is_variable('gst_test_env')
  subdir_done()
endif

stress_gst_dep = declare_dependency(
  compile_args: '-DTEST_MODULE="@0@"'.format(test_module.full_path()),
  link_with: [static_library('stress-rig', 'rig.cpp', dependencies: gst_common_dep), stress_lib],
  dependencies: [gst_common_dep, gst_allocators_dep, glib_locks_dep],
)
stress_gst_options = {'env': gst_test_env, 'depends': [plugin, test_module]}
test('element-model', executable('element-model', 'branch.cpp', 'element_model.cpp', dependencies: stress_gst_dep),
  suite: 'gst', timeout: 600, kwargs: stress_gst_options)

soak = executable('soak', 'soak.cpp', dependencies: stress_gst_dep)
test('short-soak', soak, args: ['2000', '24'], suite: 'gst', timeout: 600, kwargs: stress_gst_options)
run_target('soak', command: soak, kwargs: stress_gst_options)
