# @package _global_
# Jun and Ghosh (2009): the bottom-up hybrid, with RBF nodes.
# For linear nodes add model.head.kernel=linear model.head.cost=1.
defaults:
  - override /model: hybrid_bottom_up
  - override /split: random

split:
  train: 0.075 # a tenth of three quarters
  repeats: 10
model:
  builder:
    annealing:
      kind: annealed
      starts: 1
      criterion: {kind: fisher_head, covariance: sample, singular: pseudo_inverse}
  head:
    cost: [1, 10, 100, 1000]
    gamma: [0.01, 0.1, 1, 10]
