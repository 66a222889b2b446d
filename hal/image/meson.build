highway_dep = dependency('libhwy', version: '>= 0.16')
yuv_dep = cpp.find_library('yuv', has_headers: 'libyuv.h')
image_deps = [
  base_dep,
  yuv_dep,
  dependency('libexif'),
  dependency('libjpeg'),
  dependency('libtiff-4', version: '>= 4.3'),
  highway_dep,
]

# Highway includes this file again for each instruction set, which a unity build would break.
image_simd_lib = static_library('camera3-image-simd',
  'simd/kernels.cpp',
  'simd/kernels_plain.cpp',
  dependencies: [base_dep, highway_dep],
  override_options: ['unity=off'],
)
image_lib = static_library('camera3-image',
  'converter.cpp',
  'files/dng.cpp',
  'files/exif.cpp',
  'files/tiff_memory.cpp',
  'jpeg/baseline_decoder.cpp',
  'jpeg/coded_scan.cpp',
  'jpeg/huffman_runs.cpp',
  'jpeg/huffman_table.cpp',
  'jpeg/jpeg_decoder.cpp',
  'jpeg/jpeg_encoder.cpp',
  'jpeg/jpeg_markers.cpp',
  'jpeg/jpeg_repair.cpp',
  'jpeg/libjpeg.cpp',
  'jpeg/scan_decoder.cpp',
  'raw/auto_exposure.cpp',
  'raw/auto_white_balance.cpp',
  'raw/deep_gray.cpp',
  'raw/raw_developer.cpp',
  'raw/statistics.cpp',
  'rows/axis_filter.cpp',
  'rows/color_model.cpp',
  'rows/pack.cpp',
  'rows/pyramid.cpp',
  'rows/row_graph.cpp',
  'rows/turning.cpp',
  'rows/unpack.cpp',
  dependencies: image_deps,
  link_with: image_simd_lib,
)
image_dep = declare_dependency(link_with: image_lib, dependencies: base_dep)
