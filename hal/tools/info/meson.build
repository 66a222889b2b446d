control_delay_source = files('control_delay.cpp')
info_tool = executable('camera3-info',
  control_delay_source,
  'facts.cpp',
  'main.cpp',
  'report.cpp',
  dependencies: [device_dep, dependency('nlohmann_json')],
  # The files share heavy headers, and the tool's own speed is of no account.
  override_options: ['unity=on', 'unity_size=64', 'optimization=1'],
  install: true,
)
install_man('camera3-info.1')
