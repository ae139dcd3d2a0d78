"""What only makes the weights that ship with skndr. No training of a user's runs it."""
