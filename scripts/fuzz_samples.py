"""The sound files that `scripts.fuzz` damages."""

HEADER = """ENVI
description = {a scene}
samples = 4
lines = 3
bands = 2
header offset = 0
file type = ENVI Standard
data type = 2
interleave = bil
byte order = 0
data ignore value = -9999
reflectance scale factor = 10000
data gain values = {1, 2}
wavelength units = Micrometers
wavelength = {0.45,
 0.55}
bbl = {1, 0}
class names = {None, Wood}
class lookup = {0, 0, 0, 1, 2, 3}
map info = {UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84, rotation=10}
"""
REGIONS = {
    "regions.xml": """<?xml version="1.0"?><RegionsOfInterest version="1.1">
<Region name="Wood" color="0,128,0"><GeometryDef><CoordSysStr>none</CoordSysStr>
<Polygon><Exterior><LinearRing><Coordinates>1 1 9 1 9 9 1 1</Coordinates></LinearRing></Exterior>
</Polygon></GeometryDef></Region><Region name="Crop" color="9,9,0"><GeometryDef>
<Point><Coordinates>12 15</Coordinates></Point></GeometryDef></Region></RegionsOfInterest>""",
    "regions.txt": "; Number of ROIs: 2\n; File Dimension: 20 x 20\n"
    "; ROI name: Wood\n; ROI rgb value: {0, 128, 0}\n; ROI npts: 2\n"
    "; ROI name: Crop\n; ROI rgb value: {9, 9, 0}\n; ROI npts: 1\n"
    ";  ID  X  Y  B1\n 1 2 3 0.5\n 2 3 3 0.6\n\n 1 9 8 0.7\n",
}
POINTS = {
    "points.csv": "id,longitude,latitude,class\n1,1.5,2.5,Wood\n2,12.25,9,Crop\n3,4,4,Crop\n",
    "plane.txt": "Plots\nx;y;cover\n1,5;2,5;0\n12,25;9;1\n",
    "shapes.csv": 'WKT,class\n"POLYGON ((1 1, 9 1, 9 9))",Wood\nSRID=4326;POINT (12 15),Crop\n',
    "engine.csv": 'class,.geo\n1,"{""type"":""Point"",""coordinates"":[1.5,2.5]}"\n',
}
KML = """<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">
<Document><Folder><name>Wood</name><Placemark><name>a</name><Polygon><outerBoundaryIs><LinearRing>
<coordinates>1,1,0 9,1,0 9,9,0 1,1,0</coordinates></LinearRing></outerBoundaryIs></Polygon>
</Placemark></Folder><Folder><name>Crop</name><Placemark><name>b</name>
<Point><coordinates>12.5,15.5</coordinates></Point></Placemark></Folder></Document></kml>"""
LABELME = {
    "shapes": [
        {"label": "Wood", "shape_type": "polygon", "points": [[1, 1], [9, 1], [9, 9.5]]},
        {"label": "Crop", "shape_type": "rectangle", "points": [[5, 5], [15, 12]]},
        {"label": "Pond", "shape_type": "circle", "points": [[10, 10], [12, 10]]},
        {"label": "Road", "shape_type": "linestrip", "points": [[0, 18], [19, 17]]},
        {"label": "Well", "shape_type": "point", "points": [[2, 15]]},
    ],
    "imageHeight": 20,
    "imageWidth": 20,
}
TABLES = {
    "columns.csv": 'class,950,"1,200",B8A,cell\nWood,1,2,3,4\nCrop,5,6,7,8\n',
    "comma.csv": 'id,450,550,class\n1,0.1,0.2,"Wood, old"\n2,0.3,,Crop\n3,0.5,6e-1,Crop\n',
    "semicolon.csv": "Spectra\n\nb1;b2;class\n0,1;0,2;0\n0,3;0,4;1\n",
    "library.hdr": "ENVI\nsamples = 4\nlines = 3\nbands = 1\nfile type = ENVI Spectral Library\n"
    "data type = 4\ninterleave = bsq\nbyte order = 0\nwavelength = {1, 2, 3, 4}\n"
    "spectra names = {oak 1, oak 2, ash 1}\n",
}
