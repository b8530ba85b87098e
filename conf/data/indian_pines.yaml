# The example: 145 × 145 pixels, 200 bands, 16 classes. Needs the demo extra.
kind: indian_pines
name: Indian Pines
labels: null # other training labels for this scene
test_labels: null # a fixed test set, in place of the split
class_colours: null # by name or code, such as {Woods: green, 3: '#8a5a44'}
