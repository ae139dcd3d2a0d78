"""Finding the blur. `blind.estimate` is the way in, and `decide.decide` compares the candidates."""
