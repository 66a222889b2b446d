guest_isp_test = executable('isp-test', 'isp_test.cpp',
  cpp_args: '-DCAMERA3_INFO="@0@"'.format(info_tool.full_path()),
  # Only for its version. A program that links libcamera is refused its cameras.
  dependencies: [gst_test_dep, guest_cameras_dep, libcamera_dep.partial_dependency(compile_args: true, includes: true)],
  override_options: ['optimization=1'],
)
test('guest-libcamera-isp', guest_run,
  args: [only_core_elements, meson.current_source_dir() / 'prepare', 'libcamera/isp/isp-test'],
  depends: [guest_isp_test, libcamera_backend, info_tool, plugin],
  env: guest_env + {'VIVID': 'off', 'GUEST_MODULE': meson.current_source_dir() / 'module', 'GST_PLUGIN_PATH_1_0': plugin_dir},
  kwargs: guest_test_options,
)
