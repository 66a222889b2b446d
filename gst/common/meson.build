gst_common_deps = [gst_dep, gst_video_dep, gst_allocators_dep, metadata_dep]
gst_common_lib = static_library('gstcamera3-common',
  'caps.cpp',
  'capture_meta.cpp',
  'credits.cpp',
  'dmabuf_caps.cpp',
  'geometry_meta.cpp',
  'mapped_buffer.cpp',
  'report.cpp',
  'scaling.cpp',
  'settings.cpp',
  dependencies: gst_common_deps,
)
gst_common_dep = declare_dependency(link_with: gst_common_lib, dependencies: gst_common_deps)
