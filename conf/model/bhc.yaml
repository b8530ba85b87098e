# Binary hierarchical classifier: a readable tree of Fisher nodes, quick to fit and to apply.
kind: tree
builder: annealed # learned, bottom_up, or your own tree as nested pairs of class codes or names
head: fisher_head # any classifier, or a spec such as {kind: fisher_head, directions: 4}
combine: soft # hard descends node by node
costs: null # of missing a pixel of each class, in the order of the codes
