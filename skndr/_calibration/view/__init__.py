"""Finding the homography between two cameras, from sets of images or from pairs."""
