"""The small model with two types of cell, as a file and as a `Model`, with known answers."""

import tomllib

from support.definition import small_model

TYPES = """
[types.a]
daughters = { a = 0.8, b = 0.2 }
switches = { b = 0.1 }

[types.b]
q0 = 0.1
division_rate = 1.5
death_rate = 0.2
switches = { a = 0.05 }
"""
MODEL = small_model(initial_length=12, **tomllib.loads(TYPES))
LAMBDA0, SHARE_OF_A = 0.419610179636, 0.282146294
"""With max_length 24, from a prototype that listed every state."""
