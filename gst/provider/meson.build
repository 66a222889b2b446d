plugin_sources += files('device.cpp', 'provider.cpp')
plugin_deps += v4l2_sensor_dep
