# A tree learned by gradient descent, with curved gates: more accurate than bhc.
kind: soft_tree
builder: learned # annealed, bottom_up, or your own tree, as in bhc
head:
  kind: gate_head
  initial:
    kind: fisher_head
    directions: 8 # projections at each node
  confidence: 0.4 # scales the log-odds that the gates start from
epochs: 60
max_steps: 3000 # cuts the epochs short on large training sets
batch_size: 256
learning_rate: 0.007
noise: 0.18 # added in training, as a share of the deviation within classes
held_out: 0 # e.g. 0.2 sets pixels aside to choose the epoch
seed: ${seed}
