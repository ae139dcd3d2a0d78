"""The camera: its PSFs, its geometry, its tone curve and its files."""
