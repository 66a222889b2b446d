# Each target with its suite and what it links.
fuzz_targets = {
  'metadata': ['hal', metadata_dep],
  'jpeg': ['hal', [image_dep, image_deps]],
  'dng': ['hal', image_dep],
  'mjpeg': ['hal', sensor_dep],
  'y4m': ['hal', sensor_dep],
  'index': ['hal', recording_dep],
  'requests': ['hal', server_dep],
  'replies': ['hal', device_dep],
}
if gst_dep.found()
  fuzz_targets += {'settings': ['gst', gst_common_dep]}
endif

# ./run instruments its build. In any other, the kept inputs are an ordinary test.
is_fuzzing = '-fsanitize=fuzzer-no-link' in get_option('cpp_args')
fuzz_main = static_library('fuzz-main', 'main.cpp', dependencies: recording_dep)
foreach name, target : fuzz_targets
  fuzzer = executable('fuzz-' + name, name + '.cpp',
    dependencies: [target[1], recording_dep],
    link_with: is_fuzzing ? [] : fuzz_main,
    export_dynamic: true,
    link_args: is_fuzzing ? '-fsanitize=fuzzer' : [],
  )
  if not is_fuzzing
    test('fuzz-' + name, fuzzer, args: meson.current_source_dir() / 'inputs' / name, suite: target[0], timeout: 300)
  endif
endforeach
