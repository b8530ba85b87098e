# @package _global_
# Morgan and others, BU-BB-BHC.
defaults:
  - override /model: bhc
  - override /split: random

split:
  train: 0.05
  repeats: 10
model:
  builder: {kind: bottom_up, criterion: "${..head}"}
  head:
    kind: fisher_head
    covariance: sample
    singular: refuse # pseudo_inverse, without merging, gives BU-P-BHC
    merging: {kind: band_merging, alpha: 5} # 1.5 at the lowest rate; null gives plain BU-BHC
    ancestors: false # a join with too few pixels leans on all the classes
