"""Trees of two-group decisions."""

PARTS = {
    "tree": "classifier:TreeClassifier",
    "soft_tree": "soft:SoftTree",
    "gate_head": "gates:GateHead",
    "given_tree": "builder:GivenTree",
    "annealed": "top_down:AnnealedBuilder",
    "bottom_up": "bottom_up:BottomUpBuilder",
    "learned_tree": "learned:LearnedBuilder",
}
