# Pavia University, from PaviaU.mat and PaviaU_gt.mat in data.folder.
kind: scene
name: Pavia University
folder: .
image: ${.folder}/PaviaU.mat
labels: ${.folder}/PaviaU_gt.mat
test_labels: null
class_names:
  - Asphalt
  - Meadows
  - Gravel
  - Trees
  - Painted metal sheets
  - Bare soil
  - Bitumen
  - Self-blocking bricks
  - Shadows
class_colours: null # by name or code, such as {Water: navy, 3: '#8a5a44'}
