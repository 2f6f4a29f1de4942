# Plant location: which sites to open and whom each serves.
solver: location_branch
generator: location_file
