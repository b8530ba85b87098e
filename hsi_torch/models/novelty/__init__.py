"""How unlike its training pixels a pixel is, and what that does to a map's confidence."""
