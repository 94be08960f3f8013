"""The final size as a sum over generations, by particles that carry weights.

final_size  whether H is finite, and its value from many runs: start reading here
weighted    one run
"""
