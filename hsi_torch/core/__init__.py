"""What all other packages build on: parts and their names, configs, pixels, legends and limits."""
