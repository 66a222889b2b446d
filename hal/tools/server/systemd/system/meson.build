configure_file(
  input: 'camera3-server.service.in',
  output: 'camera3-server.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system',
)
install_data('camera3-server.socket', install_dir: 'lib/systemd/system')
