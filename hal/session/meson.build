session_lib = static_library('camera3-session',
  'buffer_handle.cpp',
  'camera.cpp',
  'device_proxy.cpp',
  'dispatcher.cpp',
  'frame_queue.cpp',
  'ledger.cpp',
  'ledger_delivery.cpp',
  'module.cpp',
  'request_queue.cpp',
  'session.cpp',
  dependencies: [metadata_dep, gralloc_dep],
)
session_dep = declare_dependency(link_with: session_lib, dependencies: metadata_dep)
