plugin_sources += files('device.cpp', 'provider.cpp')
plugin_deps += sensor_dep
