"""A study as one HTML page that works offline. Each kind of figure is a module with `plots(family)`."""
