"""Domain adaptation: bringing a cube to the bands, scale and statistics that a model knows."""
