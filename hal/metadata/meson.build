tag_sources = custom_target('tags',
  input: ['generate_tags.py', 'android_tags.tsv', 'vendor_tags.tsv'],
  output: ['tags.h', 'tag_rows.inc'],
  command: [python, '@INPUT0@', '@OUTPUT@', '@INPUT1@', '@INPUT2@'],
)
metadata_lib = static_library('camera3-metadata',
  'geometry_tags.cpp',
  'metadata.cpp',
  'setting_ranges.cpp',
  'tag_table.cpp',
  'vendor.cpp',
  'view_tags.cpp',
  tag_sources,
  dependencies: base_dep,
)
metadata_dep = declare_dependency(link_with: metadata_lib, sources: tag_sources[0], dependencies: base_dep)
