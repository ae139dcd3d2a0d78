"""Finding the camera. `blind.estimate` needs only its frames, and `twin` sharp images too."""
