"""The multiscale method, which is ours: a test in windows of every width, and a segmentation."""
