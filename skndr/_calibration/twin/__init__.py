"""Finding a whole camera, by comparing its frames with sharp images."""
