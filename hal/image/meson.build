image_deps = [
  base_dep,
  cpp.find_library('yuv', has_headers: 'libyuv.h'),
  dependency('libexif'),
  dependency('libhwy', version: '>= 1.0.3'),
  dependency('libjpeg'),
  dependency('libtiff-4', version: '>= 4.5'),
]
image_lib = static_library('camera3-image',
  'exif.cpp',
  'jpeg_encoder.cpp',
  'jpeg_markers.cpp',
  'libjpeg.cpp',
  dependencies: image_deps,
)
image_dep = declare_dependency(link_with: image_lib, dependencies: base_dep)
