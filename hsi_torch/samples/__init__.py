"""Training pixels and their scene, and ways to screen, deal and thin them."""
