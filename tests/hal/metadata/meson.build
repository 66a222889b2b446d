test('metadata', executable('metadata-test', 'metadata_test.cpp', dependencies: [gtest_dep, metadata_dep]), suite: 'hal', timeout: 300)
