stepped_clock_dep = declare_dependency(
  link_with: static_library('stepped-clock', 'stepped_clock.cpp', 'threads.cpp', dependencies: base_dep),
  link_args: '-Wl,--export-dynamic-symbol=camera3TestTimeSource',
  dependencies: base_dep,
)
