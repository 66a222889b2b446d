project('gst-camera3', 'c', 'cpp',
  version: '0.3.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 0.61',
  default_options: [
    'buildtype=debugoptimized',
    'c_std=gnu11',
    'cpp_std=c++20',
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
# On 32-bit ARM, GCC would print hundreds of notes about how its versions before 7 passed arguments.
if host_machine.cpu_family() == 'arm'
  add_project_arguments('-Wno-psabi', language: 'cpp')
endif

root_include = include_directories('.')
python = find_program('/usr/bin/python3', 'python3')

subdir('hal')
gst_dep = dependency('gstreamer-1.0', version: '>= 1.20', required: get_option('gstreamer'))
if gst_dep.found()
  subdir('gst')
endif
subdir('examples')
subdir('tests')
