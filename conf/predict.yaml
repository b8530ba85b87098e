model_file: null      # or just model: the model.safetensors of hsi-train, or its folder
image: null           # a cube; a list or glob of band files; or a folder or glob of cubes
out: map.tif          # .tif, .hdr or .img (ENVI), .npy or .png; a folder gets a map for each cube
confidence: false     # true, or a path: also write the chance that each pixel's class is right
probabilities: false  # true, or a path: also write every class's probability, one a band
novelty: false        # true, or a path: also write how unlike the training pixels each is, from 0 to 1
unknown: null         # give no class to pixels whose novelty is above this, such as 0.99
sieve: 0              # a minimum mapping unit, in pixels: a smaller patch joins its largest neighbour
polygons: false       # true, or a .gpkg, .geojson or .shp: also write the patches, with class and hectares
mask: null            # classify only inside these polygons, or where this raster is not 0
adapt: false          # match each band's mean and deviation to the training scene's
resample: false       # take another sensor's bands, by their wavelengths and widths
variable: null        # the array of a MAT, NPZ, HDF5 or NetCDF file, if it has several
nodata: null          # the value that means missing, in place of the file's; or zeros, or none
axes: null            # the order of an array's axes, if it is misread: bands,rows,cols
ortho: true           # put a swath on a map grid; false keeps the sensor's geometry
white: null           # a laboratory capture's white reference; true finds it and the dark one beside it
dark: null            # its dark reference
format: tif           # of the maps in a folder: tif, img, npy or png
overwrite: false      # replace maps that exist
device: auto          # cpu, cuda or cuda:1; auto takes a GPU if there is one
compile: false        # run each tile as one graph of torch.compile; the first tile waits for that
memory_mb: 256        # the budget for tiles, in each process
trust: []             # the modules whose code the model may use, such as [mynets] for mynets.py
