# @package _global_
# Jun and Ghosh (2009): the annealed tree, with RBF nodes.
defaults:
  - override /model: bhc
  - override /split: random

split:
  train: 0.075
  repeats: 10
model:
  builder:
    kind: annealed
    starts: 1
    criterion: {kind: fisher_head, covariance: sample, singular: pseudo_inverse}
  head:
    kind: svm_head
    kernel: rbf
    cost: [1, 10, 100, 1000]
    gamma: [0.01, 0.1, 1, 10]
    seed: ${seed}
  combine: hard
