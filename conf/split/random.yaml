# Pixels drawn at random from each class, as papers do.
# On a scene, test pixels then sit beside training pixels, and accuracy is higher than it will be
# on fields that you did not label.
kind: random
train: 0.1 # a share of each class (rounded up, at least 3 pixels), or a count
folds: null # k-fold cross-validation, in place of `train`
repeats: 1
