"""The estimator's NumPy twin, for one photo on the CPU.

The network is so small that torch spends most of its time on calls, not on arithmetic.
"""
