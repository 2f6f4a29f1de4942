def run(x, seed):
    print(f"x is {x}")
    return x + seed % 10
