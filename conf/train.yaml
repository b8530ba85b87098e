defaults:
  - _self_
  - split: random
  - data: indian_pines
  - model: auto
  - trainer: auto
  - logger: csv
  - experiment: null

out: runs/${now:%Y-%m-%d_%H-%M-%S} # the folder for the results
overwrite: false # replace a finished run in that folder
seed: 0 # for the split and the model
features: [] # steps before the model, such as [mnf] or [{kind: pca, components: 20}]
smoothing: [] # steps after it, which revise each pixel by its neighbours
calibrate: null # fit the probabilities to held-out training pixels; null does where the model needs it
refit: false # after testing, train on all labels for the map and the model file
map: true # classify the whole scene
class_groups: null # such as {upland: [1, 2], wetland: [3, 4]}: how well a tree keeps them apart
resume: false # go on from the checkpoints that gradient fits left in `out`
checkpoint_every: 10 # epochs
trust: [] # modules to import for the names that they register, such as [mynets] for mynets.py
name: ${hydra:runtime.choices.model} # what the report calls the model
