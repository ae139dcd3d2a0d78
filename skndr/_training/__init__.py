"""What a user's training runs. Only this package imports PyTorch, and only when it trains."""
