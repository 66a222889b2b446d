gtest_dep = dependency('gtest', main: true, required: get_option('tests'))
if not gtest_dep.found()
  subdir_done()
endif

# So that no test meets a camera3-server that it has not started.
add_test_setup('alone', env: {'CAMERA3_SOCKET': meson.current_build_dir() / 'no-server'}, is_default: true)

subdir('support')
subdir('modules')
foreach part : ['base', 'metadata', 'image', 'recording', 'sensor', 'device', 'session', 'compliance', 'sharing']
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
