"""Any torch network as a classifier, and a convolutional one of our own."""

PARTS = {"network": "network:Network", "cnn": "cnn:CNN"}
