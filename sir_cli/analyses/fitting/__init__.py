"""Fitting a model to an outbreak's counts.

`fit` is the way in. For each outbreak in a table, it goes through these steps:

    read     `flags` reads the parameters. `data` makes `series`, with `selection`, `observed` and `times`.
    pose     `posing` makes a `problem`: a `simulator`, the fixed values and the unknowns.
    solve    `estimate` runs `search` from `guesses`, tries `stepped`, then calls `profile` and `trust`.
    write    `reports` gives a row, with `bootstrap` if it is asked for, or the curve.

The solving steps see only `curves`, which predicts counts from points, one of the `losses`, and the `optimisers`.
Only `meaning` works out what a model's compartments are, and only `simulator` runs the model.
"""
