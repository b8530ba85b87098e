# @package _global_
# Bouzerdoum (2001), the committee alone: six 5-8-4-C networks on two components and three textures.
defaults:
  - override /model: committee
  - override /split: random

features:
  - {kind: pca, components: 2}
  - {kind: scale, method: range, span: 255}
  - {kind: texture, size: 3, bands: [0]} # bands: [0, 1] gives the paper's other count, eight

model:
  combiner: weighted
  shrinkage: 0
  copies: 6
  held_out: none
  members:
    - kind: mlp
      hidden: [8, 4]
      activation: tanh
      inputs: {kind: scale, method: range}
      solver: levenberg_marquardt
      epochs: 100
