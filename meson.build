project('gst-camera3', 'c', 'cpp',
  version: '0.1.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 1.0',
  default_options: [
    'buildtype=debugoptimized',
    'c_std=gnu11',
    'cpp_std=c++20',
    'pkgconfig.relocatable=true',
    'warning_level=2',
  ],
)

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-DCAMERA3_VERSION="@0@"'.format(meson.project_version()),
  '-fvisibility=hidden',
  # Designated initializers leave the other members zero on purpose.
  '-Wno-missing-field-initializers',
  language: ['c', 'cpp'],
)
add_project_arguments('-fvisibility-inlines-hidden', language: 'cpp')

root_include = include_directories('.')
python = find_program('/usr/bin/python3', 'python3')

subdir('hal')
gst_dep = dependency('gstreamer-1.0', version: '>= 1.22', required: get_option('gstreamer'))
if gst_dep.found()
  subdir('gst')
endif
subdir('examples')
subdir('tests')
