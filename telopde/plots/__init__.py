"""Figures. `drawing.plot` is the way in, and the module named after a result's kind draws it.

`style`, `laws` and `courses` hold what several figures share.
"""
