"""The camera as an ordered list of effects, and the twin that applies it to a batch."""
