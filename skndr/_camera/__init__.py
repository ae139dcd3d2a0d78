"""Simulating a camera: its optics, the blur as an operator, its effects, and the twin."""
