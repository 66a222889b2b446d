plugin_sources += files('camera3reprocess.cpp', 'reprocessor.cpp')
