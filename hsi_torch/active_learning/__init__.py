"""Where to label next: the points that would teach a model most, or test a map fairly."""
