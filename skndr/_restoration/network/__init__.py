"""``method="network"``, and the shipped networks: what each is fed, and how it is run."""
