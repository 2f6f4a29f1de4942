# Modular design with requirements uniform on [1, 100], costs and demands uniform on [1, 10].
_target_: generators.modular.random.uniform
m: 50  # parts
n: 50  # applications
