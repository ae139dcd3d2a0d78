"""Training the networks. Only this package imports PyTorch, and only training imports it."""
