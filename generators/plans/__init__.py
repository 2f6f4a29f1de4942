"""Instances for the sequence of plans: knapsacks, redundancy allocation, capacitated location and tours."""
