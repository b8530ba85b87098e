"""The tools of the Processing Toolbox. A parameter is named after its command's key."""
