model_file: null      # or just model: the model.safetensors of hsi-train, or its folder
image: null           # a cube; a list or glob of band files; or a folder or glob of cubes
out: map.tif          # .tif, .hdr or .img (ENVI), .npy or .png; a folder gets a map for each cube
confidence: false     # true, or a path: also write the probability of each pixel's class
probabilities: false  # true, or a path: also write every class's probability, one a band
mask: null            # classify only inside these polygons, or where this raster is not 0
variable: null        # the array of a MAT, NPZ, HDF5 or NetCDF file, if it has several
format: tif           # of the maps in a folder: tif, img, npy or png
overwrite: false      # replace maps that exist
device: auto          # cpu, cuda or cuda:1; auto takes a GPU if there is one
memory_mb: 256        # the budget for tiles, in each process
