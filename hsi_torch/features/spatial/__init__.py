"""Steps that look at a pixel's neighbours."""

PARTS = {
    "texture": "texture:Texture",
    "edges": "edges:Edges",
    "surroundings": "surroundings:Surroundings",
    "encoder": "backbone:Encoder",
}
