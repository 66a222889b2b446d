executable('convert-frames', 'convert_frames.cpp', dependencies: image_dep, build_by_default: false)
