# Plant location on random points of the unit square, with distances as service costs.
_target_: generators.location.euclidean.generate
m: 100  # sites
n: 100  # customers
opening_scale: 0.01  # every site costs this times sqrt(n) to open
