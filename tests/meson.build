gtest_dep = dependency('gtest', main: true, required: get_option('tests'))
if not gtest_dep.found()
  subdir_done()
endif

subdir('modules')
foreach part : ['base', 'metadata', 'image', 'recording', 'sensor', 'device', 'session', 'compliance']
  subdir('hal' / part)
endforeach
if gst_dep.found()
  subdir('gst')
endif
if is_variable('gst_test_dep')
  subdir('e2e')
endif
subdir('stress')
subdir('fuzz')
subdir('guest')
subdir('bench')
