"""The estimator for decoders on sets: the probability of the listed cores, and splitting for all other failures.

It rests on three things that hold only for sets. Fewer erasures never hurt. The probability of failure with a given
number of erasures serves every eps. A frame that holds a core fails.
"""
