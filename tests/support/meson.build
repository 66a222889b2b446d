stepped_clock_dep = declare_dependency(
  link_with: static_library('stepped-clock', 'stepped_clock.cpp', 'threads.cpp', dependencies: base_dep),
  link_args: '-Wl,--export-dynamic-symbol=camera3TestTimeSource',
  dependencies: base_dep,
)

test('stepped-clock',
  executable('stepped-clock-test', 'stepped_clock_test.cpp', dependencies: [gtest_dep, stepped_clock_dep]),
  suite: 'hal')

if gst_dep.found()
  # GLib's headers leave the visibility of its functions to the compiler's default.
  glib_locks_lib = static_library('glib-locks', 'glib_locks.cpp',
    cpp_args: ['-fvisibility=default', '-U_FORTIFY_SOURCE'], dependencies: gst_dep, build_by_default: false)
  glib_locks_dep = declare_dependency(
    link_whole: get_option('b_sanitize').contains('thread') ? [glib_locks_lib] : [],
    dependencies: dl_dep,
  )
endif
