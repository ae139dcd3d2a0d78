"""What makes the weights that ship with skndr. Run `python -m examples.weights` in a checkout."""
