"""All that the sweeps know of the model.

What a division does
    telomeres     the states of one telomere, and the operators S and U of its two ends
    convolutions  a draw from any law, added to or taken from every length at once

How long a cell waits
    fates         the rates, on a few samples of the shortest telomere
    collocation   the waiting, as a linear equation in time
"""
