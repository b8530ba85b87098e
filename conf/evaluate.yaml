map: null             # a class map, from any tool
model_file: null      # or just model: the model.safetensors of hsi-train, or its folder
labels: null          # the truth: a raster, a mask, polygons or points; or a list or glob
image: null           # the cube that the model classifies, or to show beside the map
table: null           # labelled spectra for the model, in place of image and labels
compare: null         # a second map: is either better, by McNemar's test?
areas: false          # estimate class areas; the labels must be random points in each mapped class
out: evaluation       # the folder for report.html and metrics.json
overwrite: false      # replace an evaluation that is there
adapt: false          # for a model: match each band's mean and deviation to the training scene's
resample: false       # for a model: take another sensor's bands, of an image or a table
label_column: null    # the field or column that holds the class, if several could
label_layer: null     # the layer of a vector file, if it has several; a list or * joins them
label_zero: null      # class or unlabelled: what 0 is in a raster; by default the file tells
label_variable: null  # the labels' array in a MAT, NPZ or HDF5 file, if several could be it
variable: null        # the same for the image
nodata: null          # the value that means missing in the image, or else in the map; or zeros, or none
axes: null            # the order of the image's axes, if it is misread: bands,rows,cols
ortho: true           # put a swath on a map grid; false keeps the sensor's geometry
white: null           # a laboratory capture's white reference; true finds it and the dark one beside it
dark: null            # its dark reference
bands: null           # the columns of the table to read, if not all
ignore: null          # columns of the table that are not bands
decimal: null         # point or comma, if the table's numbers do not show which
accelerator: auto     # where the model runs: cpu or gpu
trust: []             # the modules whose code the model may use, such as [mynets] for mynets.py
