model_file: null      # or just model: the model.safetensors of hsi-train, or its folder
image: null           # the cube to look for points in
labels: null          # all labels so far, with the points of earlier rounds: a file, list or glob
mask: null            # improve the map only inside these polygons, or where this raster is not 0
map: null             # with purpose=validate: a class map, from any tool
purpose: improve      # or validate: a random sample, stratified by the map's classes
count: null           # how many points: by default 16, or 200 to validate
out: points.gpkg      # .gpkg, .geojson, .shp or .csv
overwrite: false      # replace that file, with any labels in it
seed: 0               # the same seed gives the same points
label_column: null    # the field that holds the class, if several could
label_layer: null     # the layer of a vector file, if it has several; a list or * joins them
label_zero: null      # class or unlabelled: what 0 is in a raster or map; by default the file tells
label_variable: null  # the labels' array in a MAT, NPZ or HDF5 file, if several could be it
variable: null        # the same for the image
nodata: null          # the value that means missing in the image or map; or zeros, or none
axes: null            # the order of the image's axes, if it is misread: bands,rows,cols
ortho: true           # put a swath on a map grid; false keeps the sensor's geometry
adapt: false          # match each band's mean and deviation to the training scene's
resample: false       # take another sensor's bands, by their wavelengths and widths
white: null           # a laboratory capture's white reference; true finds it and the dark one beside it
dark: null            # its dark reference
device: auto          # cpu, cuda or cuda:1; auto takes a GPU if there is one
memory_mb: 256        # the budget for tiles
trust: []             # the modules whose code the model may use, such as [mynets] for mynets.py
