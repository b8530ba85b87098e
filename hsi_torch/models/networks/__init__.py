"""Any torch network as a classifier, and a convolutional one of our own."""
