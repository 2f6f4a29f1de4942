"""Write a study as one HTML page that works offline. `page` assembles it, and `figures` draws its plots."""
