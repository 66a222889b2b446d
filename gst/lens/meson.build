plugin_sources += files('calibration_file.cpp', 'calibration_values.cpp', 'lens_setting.cpp')
plugin_deps += [recording_dep, dependency('yaml-0.1')]
