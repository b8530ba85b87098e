# @package _global_
# Your own cube (data.image) with its polygons, points or label raster (data.labels).
defaults:
  - override /split: regions

data:
  kind: scene
  name: null # the report's title; by default the file's name
  image: null # a cube; a list or glob of rasters to stack; or one cube for each file of labels
  labels: null # a raster, a mask, polygons or points; a list or glob with one a class or a scene
  test_labels: null # a fixed test set, in place of the split
  label_column: null # the field that holds the class, if several could
  label_layer: null # the layer of a vector file, if it has several; a list or * joins them
  label_zero: null # class or unlabelled: what 0 is in a raster; by default the file tells
  variable: null # the cube's array in a MAT, NPZ or HDF5 file, if several could be it
  label_variable: null # the same for the labels
  nodata: null # the value that means missing in the cube, in place of the file's; or zeros, or none
  axes: null # the order of the cube's axes, if it is misread: bands,rows,cols
  ortho: true # put a swath on a map grid; false keeps the sensor's geometry
  white: null # a laboratory capture's white reference; true finds it and the dark one beside it
  dark: null # its dark reference
  wavelengths: null # train on these alone, in nanometres: [400,1000], or several such ranges
  bands_of: null # train for another sensor: resample to the bands of this cube
  class_names: null # a list for the codes 1, 2, …, or a mapping such as {43: Corn}
  class_colours: null # by name or code, such as {forest: green, 3: '#8a5a44'}
