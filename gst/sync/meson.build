plugin_sources += files('camera3sync.cpp', 'frame_matcher.cpp', 'frame_rhythm.cpp', 'stream_pads.cpp',
  'stream_timing.cpp', 'synchronizer.cpp')
