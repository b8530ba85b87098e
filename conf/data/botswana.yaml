# Botswana, from Botswana.mat and Botswana_gt.mat in data.folder.
kind: scene
name: Botswana
folder: .
image: ${.folder}/Botswana.mat
labels: ${.folder}/Botswana_gt.mat
test_labels: null
class_names:
  - Water
  - Hippo grass
  - Floodplain grasses 1
  - Floodplain grasses 2
  - Reeds
  - Riparian
  - Fire scar
  - Island interior
  - Acacia woodlands
  - Acacia shrublands
  - Acacia grasslands
  - Short mopane
  - Mixed mopane
  - Exposed soils
class_colours: null # by name or code, such as {Water: navy, 3: '#8a5a44'}
