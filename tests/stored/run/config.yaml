out: run
overwrite: false
seed: 0
features: []
smoothing: []
calibrate: null
refit: false
map: true
class_groups: null
resume: false
checkpoint_every: 4
name: mlp
split:
  kind: none
data:
  kind: table
  name: null
  train: run/table.npz
  test: null
  label_column: null
  bands: null
  ignore: null
  decimal: null
  class_names: null
model:
  kind: mlp
  hidden:
  - 8
  activation: silu
  inputs: scale
  solver: adam
  epochs: 6
  max_steps: 3000
  batch_size: 128
  learning_rate: 0.015
  weight_decay: 0.15
  noise: 0.1
  patience: null
  copies: 1
  bagging: false
  band_share: 0.5
  seed: 0
trainer:
  accelerator: auto
  devices: 1
  enable_progress_bar: false
logger:
  kind: csv
