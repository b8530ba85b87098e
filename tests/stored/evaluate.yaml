map: null             # a class map, from any tool
model_file: null      # or just model: the model.safetensors of hsi-train, or its folder
labels: null          # the truth: a raster, polygons, points or ENVI regions
image: null           # the cube that the model classifies, or to show beside the map
table: null           # labelled spectra for the model, in place of image and labels
compare: null         # a second map: is either better, by McNemar's test?
areas: false          # estimate class areas; the labels must be random points in each mapped class
out: evaluation       # the folder for report.html and metrics.json
overwrite: false      # replace an evaluation that is there
label_column: null    # the field or column that holds the class, if several could
label_layer: null     # the layer of a vector file, if it has several
label_variable: null  # the labels' array in a MAT, NPZ or HDF5 file, if several could be it
variable: null        # the same for the image
bands: null           # the columns of the table to read, if not all
ignore: null          # columns of the table that are not bands
decimal: null         # point or comma, if the table's numbers do not show which
accelerator: auto     # where the model runs: cpu or gpu
