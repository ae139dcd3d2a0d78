"""What is written to disk and read again: pickles, their migrations, and the camera file."""
