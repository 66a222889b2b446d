plugin_sources += files('camera3sink.cpp', 'recorder.cpp', 'structure_fields.cpp')
plugin_deps += recording_dep
