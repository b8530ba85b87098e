# Pavia Centre, from Pavia.mat and Pavia_gt.mat in data.folder.
kind: scene
name: Pavia Centre
folder: .
image: ${.folder}/Pavia.mat
labels: ${.folder}/Pavia_gt.mat
test_labels: null
class_names: # published lists disagree on the order of 3 to 7: check these against the image
  - Water
  - Trees
  - Meadows
  - Self-blocking bricks
  - Bare soil
  - Asphalt
  - Bitumen
  - Tiles
  - Shadows
class_colours: null # by name or code, such as {Water: navy, 3: '#8a5a44'}
