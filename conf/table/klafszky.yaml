# The König method, plain and with epsilon, beside the forest method: median iterations and times.
title: "Klafszky, Mayer and Terlaky: continuous modular design"
notes:
  - The paper reports no computation, so there are no printed figures. The instances are ours.
  - Iterations and times are medians. The epsilon variant's iterations include its halvings of epsilon.
filter: {generator: [modular_uniform, modular_near_rank_one], solver: [modular_konig, modular_forest]}
rows:
  - {key: generator, label: data, names: {modular_uniform: uniform, modular_near_rank_one: near rank one}}
  - m
  - n
columns:
  - {value: iterations, stat: median, label: plain iter, format: ".0f", filter: &plain {solver: modular_konig, solver.epsilon: 0}}
  - {value: time_s, stat: median, label: plain (ms), scale: 1000, format: ".2f", filter: *plain}
  - {value: proved, label: plain proved, filter: *plain}
  - {value: iterations, stat: median, label: eps iter, format: ".0f", filter: &epsilon {solver: modular_konig, solver.epsilon: ">0"}}
  - {value: time_s, stat: median, label: eps (ms), scale: 1000, format: ".2f", filter: *epsilon}
  - {value: proved, label: eps proved, filter: *epsilon}
  - {value: time_s, stat: median, label: forest (ms), scale: 1000, format: ".2f", filter: &forest {solver: modular_forest}}
  - {value: proved, label: forest proved, filter: *forest}
