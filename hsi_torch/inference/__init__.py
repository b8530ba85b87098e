"""Classifying a cube tile by tile, in bounded memory."""
