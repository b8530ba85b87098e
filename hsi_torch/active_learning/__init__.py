"""Active learning: the points whose labels would improve a model most, or test a map fairly."""
