"""What the readers and writers of GDAL's formats share."""
