"""Fitting a model to an outbreak's counts.

`fit` is the way in. It reads the `options` and the `flags`, and takes each outbreak in a table through these steps:

    data/       turns the table into `series`, and the rows before the start into a `past`
    problem/    says what is fixed and what is unknown, and makes a `Posterior` of that, a loss and the priors
    methods/    finds the best point, and gives it intervals or draws
    trust/      sets the status
    reports     writes the rows, or `curve_report` the curve

`estimate` leads from the search to the status. With --beta-every, `changing/` does so instead.
Only `meaning` works out what a model's compartments are, and only `problem.simulator` runs the model.
"""
