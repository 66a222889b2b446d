highway_dep = dependency('libhwy', version: '>= 1.0.3')
image_deps = [
  base_dep,
  cpp.find_library('yuv', has_headers: 'libyuv.h'),
  dependency('libexif'),
  dependency('libjpeg'),
  dependency('libtiff-4', version: '>= 4.5'),
  highway_dep,
]

# Highway includes this file again for each instruction set, which a unity build would break.
image_simd_lib = static_library('camera3-image-simd',
  'kernels_plain.cpp',
  'simd/kernels.cpp',
  dependencies: [base_dep, highway_dep],
  override_options: ['unity=off'],
)
image_lib = static_library('camera3-image',
  'auto_exposure.cpp',
  'auto_white_balance.cpp',
  'axis_filter.cpp',
  'color_model.cpp',
  'converter.cpp',
  'dng.cpp',
  'exif.cpp',
  'huffman_decoder.cpp',
  'jpeg_decoder.cpp',
  'jpeg_encoder.cpp',
  'jpeg_markers.cpp',
  'libjpeg.cpp',
  'pack.cpp',
  'pyramid.cpp',
  'raw_developer.cpp',
  'row_graph.cpp',
  'statistics.cpp',
  'tiff_memory.cpp',
  'unpack.cpp',
  dependencies: image_deps,
  link_with: image_simd_lib,
)
image_dep = declare_dependency(link_with: image_lib, dependencies: base_dep)
