"""From a class map to a product: a minimum mapping unit, and polygons. Both go window by window."""
