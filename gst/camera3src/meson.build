plugin_sources += files(
  'buffers/allocation.cpp',
  'buffers/downstream_pool.cpp',
  'buffers/driver_memory.cpp',
  'buffers/fence_meta.cpp',
  'buffers/fence_watcher.cpp',
  'buffers/fenced_memory.cpp',
  'buffers/memory_budget.cpp',
  'buffers/memory_pool.cpp',
  'caps/camera_caps.cpp',
  'caps/direction.cpp',
  'caps/negotiation.cpp',
  'caps/pixel_aspect.cpp',
  'caps/refusal.cpp',
  'caps/view_rules.cpp',
  'caps/whole_picture.cpp',
  'element.cpp',
  'element_state.cpp',
  'element_tags.cpp',
  'message_relay.cpp',
  'norm.cpp',
  'output/backlog.cpp',
  'output/backpressure.cpp',
  'output/buffer_finisher.cpp',
  'output/downstream.cpp',
  'output/key_frame_gate.cpp',
  'output/messages.cpp',
  'output/pad_queue.cpp',
  'output/pad_queue_stream.cpp',
  'output/pad_state.cpp',
  'output/pad_task.cpp',
  'output/timeline.cpp',
  'pad.cpp',
  'pad_names.cpp',
  'properties.cpp',
  'run/camera_offer.cpp',
  'run/configurator.cpp',
  'run/controller.cpp',
  'run/focus_wait.cpp',
  'run/health.cpp',
  'run/pending_captures.cpp',
  'run/request_planner.cpp',
  'run/result_handler.cpp',
  'run/run.cpp',
  'run/zsl_ring.cpp',
  'seeking.cpp',
  'settings/extra_controls.cpp',
  'settings/given_settings.cpp',
  'settings/metering_advice.cpp',
  'settings/own_modes.cpp',
  'settings/plain_controls.cpp',
  'settings/plain_properties.cpp',
  'settings/raw_calibration.cpp',
  'settings/request_composer.cpp',
  'settings/settings_advice.cpp',
  'uri.cpp',
)

photography_dep = dependency('gstreamer-photography-1.0', required: get_option('photography'))
if photography_dep.found()
  plugin_sources += files('photography.cpp', 'photography_settings.cpp')
  plugin_deps += photography_dep
  plugin_args += ['-DCAMERA3_PHOTOGRAPHY', '-DGST_USE_UNSTABLE_API']
endif

install_headers('../camera3/fence.h', subdir: 'gstreamer-camera3-1.0/gst/camera3')

# The file finds the prefix from its own place, so that an installation can be moved. Meson's pkgconfig module can
# write such a file only from version 0.63 on.
pkgconfig_dir = get_option('libdir') / 'pkgconfig'
pkgconfig_prefix = '${pcfiledir}'
foreach folder : pkgconfig_dir.split('/')
  pkgconfig_prefix += folder == '.' ? '' : '/..'
endforeach
configure_file(
  input: '../camera3/gstreamer-camera3-1.0.pc.in',
  output: 'gstreamer-camera3-1.0.pc',
  configuration: {
    'prefix': pkgconfig_dir.startswith('/') ? get_option('prefix') : pkgconfig_prefix,
    'includedir': '${prefix}' / get_option('includedir'),
    'version': meson.project_version(),
  },
  install_dir: pkgconfig_dir,
)
