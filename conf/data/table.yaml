# @package _global_
# Labelled spectra (data.train) in CSV, TSV, NPZ or an ENVI spectral library.
data:
  kind: table
  name: null # the report's title; by default the file's name
  train: null
  test: null # a fixed test set, in place of the split
  label_column: null # the column that holds the class, if that is not plain to see
  bands: null # the columns to read, if not all
  ignore: null # columns that are not bands
  decimal: null # point or comma, if the numbers do not show which
  wavelengths: null # train on these alone, in nanometres: [400,1000], or several such ranges
  bands_of: null # train for another sensor: resample to the bands of this cube
  class_names: null # a list for the codes 1, 2, …, or a mapping such as {43: Corn}
  class_colours: null # by name or code, such as {forest: green, 3: '#8a5a44'}
