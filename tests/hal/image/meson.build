image_test = executable('image-test',
  'bayer_test.cpp',
  'converter_test.cpp',
  'files_test.cpp',
  'geometry_test.cpp',
  'jpeg_decoder_test.cpp',
  'kernels_test.cpp',
  'statistics_test.cpp',
  'test_images.cpp',
  'white_balance_test.cpp',
  dependencies: [image_dep, image_deps, gtest_dep],
)
test('image', image_test, suite: 'hal', timeout: 300)
