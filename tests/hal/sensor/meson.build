subdir('v4l2')
