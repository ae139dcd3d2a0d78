"""The trained networks: what each is fed, and how it is run. `skndr._training` makes them."""
