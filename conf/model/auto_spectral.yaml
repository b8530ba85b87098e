# The same, with each pixel classified alone.
kind: auto_spectral
members: 6 # keep at most so many
folds: 3 # of each of the two rounds of cross-validation
search_pixels: 3000 # cross-validate on at most so many
fit_pixels: 20000 # train on at most so many
hidden: null # the width of the network that learns their answers and maps a scene; 0 maps without it
seed: ${seed}
