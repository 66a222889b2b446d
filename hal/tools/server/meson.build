server_lib = static_library('camera3-server',
  'broadcast.cpp',
  'camera_thread.cpp',
  'catalog.cpp',
  'client.cpp',
  'common_mode.cpp',
  'frame_store.cpp',
  'listener.cpp',
  'serve_client.cpp',
  'server.cpp',
  'shared_controls.cpp',
  dependencies: [device_dep, image_deps],
)
server_dep = declare_dependency(link_with: server_lib, dependencies: device_dep)
server_tool = executable('camera3-server', 'log_writer.cpp', 'main.cpp', 'service_manager.cpp',
  dependencies: server_dep,
  install: true,
)
install_man('camera3-server.1')

subdir('systemd/system')
subdir('systemd/user')
