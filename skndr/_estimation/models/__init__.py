"""Models of blurred images. Each scores the same candidates, which `decide` compares."""
