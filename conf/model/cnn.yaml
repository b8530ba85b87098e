# A compact convolutional network over each pixel's surroundings, for scenes with many labels.
kind: cnn
head: linear # soft_bhc, gaussian, ecoc, committee
patch: 9 # the side of what it sees around a pixel
width: 32 # features of each pixel inside the network
inputs: [scene_components, scale] # the scene's leading MNF components, each of unit variance
epochs: 60
max_steps: 3000 # fewer epochs on a large sample; null for no limit
batch_size: 64
learning_rate: 0.01
weight_decay: 0.05
flips: true # flip and turn the training patches at random
noise: 0.4 # added to the scaled inputs in training
seed: ${seed}
