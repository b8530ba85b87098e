"""Steps that revise a pixel's class scores by those of its neighbours."""

PARTS = {"edge_aware": "edge_aware:EdgeAware"}
