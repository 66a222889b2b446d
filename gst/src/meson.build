plugin_sources += files(
  'allocation.cpp',
  'backlog.cpp',
  'buffer_finisher.cpp',
  'buffers/downstream_pool.cpp',
  'buffers/driver_memory.cpp',
  'buffers/fence_meta.cpp',
  'buffers/fence_watcher.cpp',
  'buffers/fenced_memory.cpp',
  'buffers/memory_pool.cpp',
  'capture_desk.cpp',
  'downstream.cpp',
  'element.cpp',
  'messages.cpp',
  'negotiation.cpp',
  'offer.cpp',
  'output.cpp',
  'output_stream.cpp',
  'pad.cpp',
  'plain_controls.cpp',
  'planner.cpp',
  'properties.cpp',
  'pusher.cpp',
  'request_composer.cpp',
  'settings_advice.cpp',
  'source.cpp',
  'stream_setup.cpp',
  'streamer.cpp',
  'timeline.cpp',
  'zsl_ring.cpp',
)

photography_dep = dependency('gstreamer-photography-1.0', required: get_option('photography'))
if photography_dep.found()
  plugin_sources += files('photography.cpp', 'photography_settings.cpp')
  plugin_deps += photography_dep
  plugin_args += ['-DCAMERA3_PHOTOGRAPHY', '-DGST_USE_UNSTABLE_API']
endif

install_headers('../camera3/fence.h', subdir: 'gstreamer-camera3-1.0/gst/camera3')
import('pkgconfig').generate(
  name: 'gstreamer-camera3-1.0',
  description: 'Fences on the buffers of camera3src',
  subdirs: 'gstreamer-camera3-1.0',
  requires: 'gstreamer-1.0',
  install_dir: get_option('libdir') / 'pkgconfig',
)
