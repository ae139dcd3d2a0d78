"""Training the shipped networks. Nothing else imports this package, or PyTorch."""
