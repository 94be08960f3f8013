"""Maximum likelihood from lineages, counts and mean lengths, with few solves.

A solve is dear, but the likelihood of its *outputs* (hazards, doublings, mean lengths) is cheap. So
the search keeps the *slopes* of the outputs in the parameters, and takes damped scoring steps on
them. Every point that it reports was solved, never only predicted.

    fitting      the public `fit`, its estimate of the work, and its workers
    searching    the order of the search: start reading here
    parameters   the free numbers, their ranges, and the coordinates of the search
    likelihood   the model's outputs and their likelihood; the public `likelihood`
      terms        what the search needs to know of one table
      hazards      of lineages
      regression   of counts and lengths
    trials       solved points, and the running of searches on an executor
    steps        the local quadratic model, and the step that it proposes
    climbing     from a point to a maximum
    profiles     from a maximum to the ends of an interval
    inference    thresholds, correlations, goodness of fit, and what the solver's error can move
    reporting    all that as a result, with its notes
"""
