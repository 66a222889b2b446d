cpp.has_header('cereal/cereal.hpp', required: true)
# cereal's templates take long to optimise, and a message is a few hundred bytes.
shared_protocol_dep = declare_dependency(
  link_with: static_library('camera3-protocol', 'conversion.cpp', 'focus_lines.cpp', 'protocol.cpp',
    dependencies: metadata_dep,
    override_options: ['optimization=1'],
  ),
)
