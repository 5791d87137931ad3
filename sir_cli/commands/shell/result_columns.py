"""What the columns that each command writes mean. Help, the manual and Tab read this; a run never loads it."""

Columns = dict[str, str]  # from names, separated by commas, to their meaning

_STATUS = {"status": "ok, or why the row has no trustworthy answer."}
_COURSE = {"t": "The time, in days.", "S, I, R": "Susceptible, infected and recovered. Other models have their own."}
_ON_REQUEST = {
    "scenario": "The scenario's number, if there are several.",
    "incidence": "With -c: new infections since the row before.",
    "rt": "With -c: the reproduction number at that time.",
}
_SUMMARY = {
    "end_time": "The day on which the run stops.",
    "peak_time, peak_infected": "When the most people are ill, and how many.",
    "final_S, final_I, final_R": "Each column of the trajectory on the last day.",
    "total_infected": "All infections, the first cases included.",
    "attack_rate": "The same, as a share of the population.",
    "reproduction_number": "R0: how many people one case infects if all are susceptible.",
    **_STATUS,
}
_TITLE, _SUMMARY_TITLE = "Result columns", "Result columns with --summary"
_DRAW = {"draw, draws": "With --draws: the draw's number, and how many there are."}
_QUANTILE = {"quantile": "With --quantiles: which of them the row holds."}
_UNCERTAIN = {
    **_DRAW,
    **_QUANTILE,
    "unanswered": "With --quantiles of draws: how many draws have no answer, and are left out.",
}
_BY_GROUP_AND_AHEAD = {
    "group": "With --by-group: whose results the row shows.",
    "ahead, data_end": "With --ahead: how many days are judged, and the day from which they count.",
}
_ADDED_TITLE = "Columns that flags add"

RESULT_COLUMNS: dict[str, dict[str, Columns]] = {
    "simulate": {
        _TITLE: _COURSE | _ON_REQUEST,
        _SUMMARY_TITLE: _SUMMARY,
        _ADDED_TITLE: _BY_GROUP_AND_AHEAD | _UNCERTAIN,
    },
    "capacity": {
        _TITLE: {
            "exceeded": "Whether more people ever need a bed than there are beds.",
            "peak_hospitalized": "The most beds needed at once.",
            "peak_time": "The day of that peak.",
            "first_exceeded, last_exceeded": "The first and the last day with too few beds.",
            "days_exceeded": "The time spent with too few beds.",
            "probability_exceeded": "With a random method: the share of runs with too few beds. Columns ending in "
            "_low and _high give its 95% interval.",
            **_STATUS,
        },
        _ADDED_TITLE: _BY_GROUP_AND_AHEAD | _UNCERTAIN,
    },
    "beta-star": {
        _TITLE: {
            "beta_star": "The largest safe beta; with --ahead, as a value of today's beta. It is always rounded down.",
            "baseline_beta": "With --beta: that rate.",
            "reduction": "With --beta, the share by which it must fall; with --ahead, the least cut from today on.",
            **_STATUS,
        },
        _ADDED_TITLE: _UNCERTAIN,
    },
    "fit": {
        _TITLE: {
            "beta, gamma, infected": "The estimates. infected is I at the start.",
            "beta_low, beta_high, gamma_low, gamma_high, infected_low, infected_high": "Their 95% intervals.",
            "reproduction_number, reproduction_number_low, reproduction_number_high": "R0, and its 95% interval.",
            "start": "The time or date that is day 0.",
            "points, skipped": "How many values were fitted, and how many were left out.",
            "loss, loss_value": "The measure of misfit, and its value at the estimates.",
            **_STATUS,
        },
        "Result columns with --curve": {
            "t, date": "The time, and the date if the data have dates.",
            "observed_I, fitted_I": "The data and the curve: one such pair for each thing observed.",
            "fitted_I_low, fitted_I_high": "With --draws, or --bootstrap and --forecast: the 95% band in which a "
            "count should fall.",
            "nowcast_incidence": "With --incomplete or --reported-on: what the count will come to. It has a band "
            "where the curve has one.",
            "beta_t": "With --beta-every: beta at that time.",
            "rt": "With --beta-every or --draws: the reproduction number at that time.",
            "rt_low, rt_high": "With --draws: its 95% band.",
        },
        _ADDED_TITLE: {
            "data_end": "With --draws or --beta-every: the day of the last data, counted from start.",
            "generation_time": "With --generation, if it adds stages: its mean.",
            "at": "With --beta-every: the later values of beta, as changes.",
            **_DRAW,
            **_QUANTILE,
        },
    },
    "forecast": {
        _TITLE: {
            "as_of": "The time of the last count.",
            "horizon": "The number of the period after it: 1, 2, ...",
            "date, t": "The period's last day, as a date or as a number.",
            "quantile, value": "With that chance, the period's count is at most that value.",
            **_STATUS,
        },
        _SUMMARY_TITLE: {
            "rt, rt_low, rt_high": "How many people one case infects today, and its 95% interval.",
            "probability_growing": "The chance that infections are growing.",
            "growth_rate, doubling_time": "How fast they grow. A fall has no doubling time.",
        },
        "Result columns with --hub": {
            "reference_date, horizon": "A week after the last count, and the weeks since then: 0, 1, ...",
            "target, location": "The text of --hub, and the label of --by.",
            "target_end_date": "The week's last day.",
            "output_type, output_type_id, value": "The word quantile, which one it is, and the count.",
        },
    },
    "score": {
        _TITLE: {
            "forecasts": "How many forecasts had a truth. The other columns are means over those.",
            "wis": "The weighted interval score: twice the mean pinball loss of the quantiles.",
            "absolute_error": "The distance from the median to the truth.",
            "coverage_50, coverage_95": "The share of truths in the 50% and the 95% band.",
        },
        _ADDED_TITLE: {"relative_wis": "With --baseline: wis over the baseline's, on the targets that both have."},
    },
    "optimize": {
        _TITLE: {
            **_SUMMARY,
            "peak_hospitalized, days_exceeded": "With --theta, or a goal that uses the beds: the results of capacity.",
            "objective": "The value of an objective that is an expression.",
            "status": "ok; infeasible if no choice meets the conditions; or why no trial has an answer.",
        },
        _ADDED_TITLE: {
            "quantile": "With --quantiles: the one that is judged.",
            "draws": "With distributions: how many draws each trial is judged on.",
        },
    },
    "sensitivity": {
        _TITLE: {
            "result, parameter": "What is measured, and the uncertain parameter that the row is about.",
            "first_order": "The share of the result's variance that the parameter explains alone.",
            "total_order": "The share in which it has a part, alone or with others.",
            "first_order_low, first_order_high, total_order_low, total_order_high": "Their 95% intervals.",
            "prcc": "The partial rank correlation, from -1 to 1. Its sign says which way the result moves.",
            "draws, skipped": "The base sample, and how many of its draws lack a value of the result.",
            **_STATUS,
        }
    },
    "two-group": {
        _TITLE: {
            "t": _COURSE["t"],
            "s_n, i_n, r_n": "The careful, as fractions of everyone.",
            "s_m, i_m, r_m": "The careless, as fractions of everyone.",
            "S, I, R": "Both groups together, in people.",
            **_ON_REQUEST,
        },
        _SUMMARY_TITLE: {
            "percent_infected_n, percent_infected_m": "The percentage of each group that has been infected.",
            **_SUMMARY,
        },
        _ADDED_TITLE: _BY_GROUP_AND_AHEAD | _UNCERTAIN,
    },
    "vaccinate": {
        _TITLE: {**_COURSE, "V": "The vaccinated.", **_ON_REQUEST},
        _SUMMARY_TITLE: {
            "total_vaccinated": "All who are vaccinated during the run.",
            "infections_averted": "How many fewer are infected than with nu = 0.",
            "doses_per_averted": "The first of these divided by the second.",
            **_SUMMARY,
        },
        _ADDED_TITLE: _BY_GROUP_AND_AHEAD | _UNCERTAIN,
    },
    "analyze": {
        _TITLE: {
            "reproduction_number": "R0. In SIR it is beta/gamma.",
            "herd_immunity": "The share who must be immune for infection to stop growing.",
            "growth_rate, doubling_time": "How fast infection grows at first.",
            "stable": "Whether infection fails to grow from the start.",
            "peak_infected": "The most people ill at once.",
            "final_S": "Those who are susceptible in the end. These are empty where infection stays.",
            "total_infected, attack_rate": "All infections, in people and as a share of the population.",
            "s_hat, i_hat": "In SIR: S and I at the start, as fractions of the population times R0.",
            **_STATUS,
        },
        "Result columns with --equilibria": {
            "S, I, R": "The state. Other models have their own columns. A count that goes on rising is empty.",
            "stable": "Whether small disturbances fail to grow.",
            "growth_rate": "The largest real part of an eigenvalue, conserved sums left out.",
            "period": "The days that one swing around the equilibrium takes, if it swings.",
            **_STATUS,
        },
        _ADDED_TITLE: {"group": _BY_GROUP_AND_AHEAD["group"]} | _UNCERTAIN,
    },
    "converge": {
        _TITLE: {
            "steps": "The number of steps at dt.",
            "error": "The largest gap between the runs at dt and at dt/2.",
            "order": "The power of dt that the error follows, judged from the row before.",
            "round_off": "Whether rounding, not the step, sets the error.",
            **_STATUS,
        },
        "Result columns with --profile": {
            "t": _COURSE["t"],
            "diff_S, diff_I, diff_R": "The gap in each compartment at that time.",
        },
        _ADDED_TITLE: _UNCERTAIN,
    },
    "check": {
        _TITLE: {"row, column": "Where a cell differs.", "expected, actual": "What it should hold, and what it holds."},
        _SUMMARY_TITLE: {
            "file": "The graded file, if there are several.",
            "rows, passed, failed": "How many rows there are, and how many of them pass and fail.",
            "score": "The share that pass.",
        },
    },
    "grade": {
        _TITLE: {
            "student, task": "The folder's name, and the task's. --summary adds up a student's tasks.",
            "points, earned": "What the task is worth, and what the student gets.",
            "mistake": "The mistake that gives a wrong answer, or unknown.",
            "note": "What went wrong, in words for the student.",
            "score": "Only with -c: the share of rows that pass.",
        },
    },
    "models": {
        _TITLE: {
            "name": "What --model takes.",
            "compartments, parameters": "Their names, with each parameter's default.",
            "description": "What sets the model apart.",
        }
    },
}


def result_names(command_name: str) -> list[str]:
    labels = [label for columns in RESULT_COLUMNS.get(command_name, {}).values() for label in columns]
    return [name for label in labels for name in label.split(", ")]
