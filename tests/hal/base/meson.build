test('base', executable('base-test', 'base_test.cpp', 'frame_thinner_test.cpp', 'process_limits_test.cpp', dependencies: [gtest_dep, metadata_dep]), suite: 'hal', timeout: 300)
