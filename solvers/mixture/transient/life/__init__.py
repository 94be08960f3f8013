"""One step of a sweep, before any compression: a division, and the wait for the next event.

What a division does
    telomeres     the states of one telomere, and the operators S (loses) and U (is spared)
    convolutions  a draw from any law, added to or taken from every length at once

How long a cell waits
    fates         the rates, on a few samples of the shortest telomere
    collocation   the waiting, as a linear equation in time
"""
