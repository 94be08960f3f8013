"""Each question reads a forward sweep, and tells the backward sweep what a cell is worth.

counts       the cells at given times
length_laws  the laws of their shortest, mean and longest telomere
final_size   all the cells that ever turn non-active
long_run     late times, η and the Floquet rate, from the end of the transient
aitken       the limit of a sequence whose transient dies geometrically
"""
