# Salinas, from Salinas_corrected.mat and Salinas_gt.mat in data.folder.
kind: scene
name: Salinas
folder: .
image: ${.folder}/Salinas_corrected.mat
labels: ${.folder}/Salinas_gt.mat
test_labels: null
class_names:
  - Broccoli, green weeds 1
  - Broccoli, green weeds 2
  - Fallow
  - Fallow, rough plough
  - Fallow, smooth
  - Stubble
  - Celery
  - Grapes, untrained
  - Soil, vineyard in development
  - Corn, senesced, green weeds
  - Romaine lettuce, 4 weeks
  - Romaine lettuce, 5 weeks
  - Romaine lettuce, 6 weeks
  - Romaine lettuce, 7 weeks
  - Vineyard, untrained
  - Vineyard, vertical trellis
class_colours: null # by name or code, such as {Water: navy, 3: '#8a5a44'}
