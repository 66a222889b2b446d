gst_video_dep = dependency('gstreamer-video-1.0')
gst_allocators_dep = dependency('gstreamer-allocators-1.0')

# Each folder adds to these.
plugin_sources = files('common/builtin_module.cpp', 'plugin.cpp')
plugin_args = ['-DCAMERA3_PACKAGE_ORIGIN="@0@"'.format(get_option('package-origin'))]
plugin_deps = [
  gst_dep,
  dependency('gstreamer-base-1.0'),
  gst_video_dep,
  gst_allocators_dep,
  device_dep,
  session_dep,
]

subdir('common')
subdir('lens')
subdir('camera3src')
subdir('sink')
subdir('provider')
subdir('reprocess')
subdir('sync')

plugin = shared_module('gstcamera3',
  plugin_sources,
  cpp_args: plugin_args,
  dependencies: [plugin_deps, gst_common_dep, unwinder_dep],
  link_args: ['-Wl,--no-undefined', '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'],
  link_depends: 'exports.map',
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)
plugin_dir = meson.current_build_dir()
