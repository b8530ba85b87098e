"""What the readers and writers of ENVI's formats share."""
