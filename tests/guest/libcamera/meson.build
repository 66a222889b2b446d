libcamera_application = shared_module('application', 'application.cpp', dependencies: libcamera_dep)
guest_libcamera_test = executable('libcamera-test', 'discovery_test.cpp', 'faults_test.cpp', 'rig.cpp',
  'sharing_test.cpp', 'streams_test.cpp',
  cpp_args: [
    '-DAPPLICATION="@0@"'.format(libcamera_application.full_path()),
    '-DCAMERA3_INFO="@0@"'.format(info_tool.full_path()),
    '-DCAMERA3_SERVER="@0@"'.format(server_tool.full_path()),
    '-DHAL_MODULE="@0@"'.format(hal_module.full_path()),
  ],
  dependencies: [gst_test_dep, guest_cameras_dep],
  override_options: ['optimization=1'],
)
test('guest-libcamera', guest_run,
  args: [only_core_elements, meson.current_source_dir() / 'prepare', 'libcamera/libcamera-test'],
  depends: [guest_libcamera_test, libcamera_application, libcamera_backend, hal_module, info_tool, server_tool, plugin],
  env: guest_env + {'VIVID': 'off', 'GST_PLUGIN_PATH_1_0': plugin_dir},
  kwargs: guest_test_options,
)
