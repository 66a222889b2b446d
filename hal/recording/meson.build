recording_deps = [base_dep, image_dep, metadata_dep]
recording_lib = static_library('camera3-recording',
  'disk_sync.cpp',
  'fields.cpp',
  'format.cpp',
  'frame_caps.cpp',
  'input_file.cpp',
  'line_reader.cpp',
  'raw_frame.cpp',
  'reader.cpp',
  'replaced_recording.cpp',
  'writer.cpp',
  dependencies: [recording_deps, dependency('nlohmann_json', version: '>= 3.9')],
)
recording_dep = declare_dependency(link_with: recording_lib, dependencies: recording_deps)
