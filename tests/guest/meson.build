# A test that cannot be built stays in the list, so that nobody takes a run without it for a whole one.
skip_for_libcamera = ['-c', 'echo "$0"; exit 77', 'This build has no libcamera, of which it needs version 0.4 or newer.']

# What needs no camera runs outside the guest.
if libcamera_dep.found()
  test('libcamera-backend',
    executable('backend-test', 'libcamera/backend_test.cpp', link_with: libcamera_backend_lib,
      dependencies: [gtest_dep, libcamera_backend_deps], override_options: ['optimization=0']),
    suite: 'hal')
else
  test('libcamera-backend', find_program('sh'), args: skip_for_libcamera, suite: 'hal')
endif

if not get_option('guest-tests')
  subdir_done()
endif

guest_run = find_program('guest-run')
guest_env = {
  # Single-planar, multi-planar, and a grabber with stepwise sizes, whose inputs are HDMI and S-Video.
  'VIVID': 'n_devs=3 node_types=1,1,1 multiplanar=1,2,1 num_inputs=1,1,2 input_types=0,0,0xb',
  'GUEST_TIME': '870',
}
guest_test_options = {'workdir': meson.current_build_dir(), 'suite': 'guest', 'is_parallel': false, 'timeout': 900}
guest_cameras_dep = declare_dependency(
  link_with: static_library('guest-cameras', 'cameras.cpp', 'driver_hook.cpp',
    cpp_args: '-DUSB_WEBCAM="@0@"'.format(meson.current_source_dir() / 'usb-webcam'),
    dependencies: sensor_dep,
  ),
  dependencies: sensor_dep,
)

guest_sensor_test = executable('sensor-test', 'compliance_test.cpp', 'formats_test.cpp', 'loopback_test.cpp', 'sensors.cpp',
  'vivid_test.cpp', 'webcam_clock_test.cpp', 'webcam_test.cpp',
  dependencies: [gtest_dep, guest_cameras_dep, compliance_runner_dep],
)
test('guest-sensor', guest_run,
  args: './sensor-test',
  depends: [guest_sensor_test, compliance_tool, hal_module, gralloc_module],
  env: guest_env,
  kwargs: guest_test_options,
)

if not is_variable('gst_test_dep')
  subdir_done()
endif
guest_element_test = executable('element-test', 'controls_test.cpp', 'dmabuf_test.cpp', 'element_test.cpp',
  'exposure_test.cpp', 'first_day_test.cpp', 'grabber_test.cpp',
  'hosting_test.cpp', 'odd_cameras_test.cpp', 'provider_test.cpp', 'sharing_test.cpp', 'stills_test.cpp', 'vgem_pool.cpp',
  'v4l2src_lines_test.cpp', 'zero_copy_test.cpp',
  export_dynamic: true,
  cpp_args: [
    '-DCAMERA3_INFO="@0@"'.format(info_tool.full_path()),
    '-DCAMERA3_SERVER="@0@"'.format(server_tool.full_path()),
    '-DSHARING_PAGE="@0@"'.format(meson.project_source_root() / 'docs/sharing.md'),
    '-DV4L2_PLUGIN="@0@"'.format(gst_dep.get_variable('pluginsdir') / 'libgstvideo4linux2.so'),
    '-DTEST_MODULE="@0@"'.format(test_module.full_path()),
  ] + (photography_dep.found() ? ['-DCAMERA3_PHOTOGRAPHY'] : []),
  dependencies: [gst_test_dep, guest_cameras_dep, dependency('libdrm').partial_dependency(compile_args: true)],
)
# Scanning all of the system's plugins would take the emulator minutes.
only_core_elements = '''mkdir $TMPDIR/plugins && ln -s '@0@' $TMPDIR/plugins &&
  GST_PLUGIN_SYSTEM_PATH_1_0=$TMPDIR/plugins GST_REGISTRY_1_0=$TMPDIR/registry.bin'''.format(
  gst_dep.get_variable('pluginsdir') / 'libgstcoreelements.so')
test('guest-element', guest_run,
  args: [only_core_elements, './element-test'],
  depends: [guest_element_test, info_tool, server_tool, plugin, test_module, gralloc_module],
  env: guest_env + {'GST_PLUGIN_PATH_1_0': plugin_dir},
  kwargs: guest_test_options,
)

test('guest-deployment', find_program('deployment/run'),
  args: [meson.project_build_root(), gst_dep.get_variable('pluginsdir') / 'libgstcoreelements.so'],
  depends: [info_tool, server_tool, plugin],
  kwargs: guest_test_options,
)

if libcamera_dep.found()
  subdir('libcamera')
  subdir('libcamera/isp')
else
  foreach name : ['guest-libcamera', 'guest-libcamera-isp']
    test(name, find_program('sh'), args: skip_for_libcamera, suite: 'guest')
  endforeach
endif
