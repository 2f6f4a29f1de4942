# Plant location with customers gathered in towns on the unit square.
_target_: towns.generate
m: 20  # sites
n: 60  # customers
towns: 4
radius: 0.05  # standard deviation of a customer's distance from the centre, along each axis
