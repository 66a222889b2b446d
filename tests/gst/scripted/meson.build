# The element over the device tests' fake sensor, which the linker puts in the place of camera3::openSensor.
open_sensor = '_ZN7camera310openSensorERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEERKNS_13SensorOptionsE'
test('scripted',
  executable('test-scripted', 'aspect.cpp', 'camera.cpp', 'h264.cpp', 'metering.cpp', 'views.cpp',
    '../../hal/device/fake_sensor.cpp',
    cpp_args: '-DOPEN_SENSOR="@0@"'.format(open_sensor),
    link_args: ['-Wl,--wrap=' + open_sensor, '-Wl,--wrap=jpeg_read_header'],
    dependencies: [gst_stepped_test_dep, image_dep]),
  env: gst_test_env, depends: plugin, suite: 'gst', timeout: 600)
