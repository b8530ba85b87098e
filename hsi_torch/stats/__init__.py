"""Class moments and covariance estimators."""

PARTS = {
    "sample": "covariance:SampleCovariance",
    "pooled": "covariance:Pooled",
    "ridge": "covariance:Ridge",
    "rda": "covariance:RDA",
    "ancestor": "ancestor:Ancestor",
    "steadied": "steadied:Steadied",
    "oas": "shrinkage:OAS",
    "ledoit_wolf": "shrinkage:LedoitWolf",
    "shrunk": "shrinkage:Shrunk",
    "leave_one_out": "leave_one_out:LeaveOneOut",
}
