"""What every other package builds on: parts and their names, configs, pixels, legends and limits."""
