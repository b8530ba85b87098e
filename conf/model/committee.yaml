# A committee: six networks trained as one, or any classifiers, and their weighted average.
kind: committee
members: # or such as [gaussian, bhc, mlp]; model=mlp lists a network's other settings
  - kind: mlp
    hidden: [96, 96]
    epochs: 100
    patience: null
combiner: learned # mean, vote, maximum, median, weighted, gated, stacked, boosted_vote
shrinkage: 30 # draws learned and weighted towards equal, as would this many more pixels
copies: null # of each member: six of a lone one, and otherwise one
diversity: seeds # bagging, boosting
held_out: cross # the combiner's pixels: every fold in turn; or once, reserved, none
folds: 3
batch_folds: true # the folds' networks train in the members' own batch
compare: [vote, maximum, median, mean, weighted] # also scored, for the report
seed: ${seed}
