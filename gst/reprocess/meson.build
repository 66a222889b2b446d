plugin_sources += files('camera3reprocess.cpp', 'dmabuf_output.cpp', 'reprocessor.cpp')
