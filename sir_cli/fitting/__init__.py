"""Fitting a model to an outbreak's counts.

`fit` is the way in. It reads the `options` and the `flags`, and takes each outbreak in a table through these steps:

    data/           turns the table into `series`, and the rows before the start into a `past`
    problem/        makes a problem: a simulator, the fixed values and the unknowns
    search/         finds the best point
    uncertainty/    gives it intervals, or draws
    trust/          sets the status
    reports/        writes the rows

`estimate` leads the three steps from the search to the status. With --beta-every, `changing/` does so instead.
Those steps see only `curves`, which predicts counts from points, and one of the `losses`.
Only `meaning` works out what a model's compartments are, and only `problem.simulator` runs the model.
"""
