test('systems', python,
  args: ['-m', 'pytest', '-q', '-p', 'no:cacheprovider', files('test_systems.py')],
  env: {'CAMERA3_BUILD': meson.project_build_root(), 'PYTHONDONTWRITEBYTECODE': '1'},
  suite: 'e2e', timeout: 600)

if not is_variable('fence_consumer')
  subdir_done()
endif
foreach name : ['pipelines', 'examples', 'installed', 'docs', 'recipes', 'info', 'sharing', 'dng_files',
  'video_files', 'white_balance', 'views', 'geometry', 'lens', 'follow_balloon']
  test(name, python,
    args: ['-m', 'pytest', '-q', '-p', 'no:cacheprovider', files('test_' + name + '.py')],
    env: gst_test_env + {'CAMERA3_BUILD': meson.project_build_root(), 'PYTHONDONTWRITEBYTECODE': '1'},
    depends: [plugin, fence_consumer, info_tool, server_tool, test_module, hal_module, compliance_tool],
    suite: 'e2e', timeout: 600)
endforeach
