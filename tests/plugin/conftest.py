collect_ignore = ["inside"]  # QGIS's own Python runs those, for test_in_qgis.py
