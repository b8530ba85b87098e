# Kennedy Space Center, from KSC.mat and KSC_gt.mat in data.folder.
kind: scene
name: Kennedy Space Center
folder: .
image: ${.folder}/KSC.mat
labels: ${.folder}/KSC_gt.mat
test_labels: null
class_names:
  - Scrub
  - Willow swamp
  - Cabbage palm hammock
  - Cabbage palm and oak hammock
  - Slash pine
  - Broadleaf and oak hammock
  - Hardwood swamp
  - Graminoid marsh
  - Spartina marsh
  - Cattail marsh
  - Salt marsh
  - Mud flats
  - Water
class_colours: null # by name or code, such as {Water: navy, 3: '#8a5a44'}
