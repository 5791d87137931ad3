"""Answers in a student's own words."""

import pytest

from support.in_process import sir

PEAK = "peak_infected,peak_time\n312363,50\n"
BEDS = "exceeded,first_exceeded\ntrue,27\n"
ENOUGH = "exceeded,first_exceeded\nfalse,\n"
ERROR = "error\n4.25\n"
WORDS = "--yes 'exceed|overwhelm' --no 'not|cope'"


@pytest.fixture
def passes(tmp_path):
    def check(expected, answer, flags=""):
        (tmp_path / "e.csv").write_text(expected)
        (tmp_path / "a.txt").write_text(answer)
        done = sir(f"check {tmp_path}/e.csv {tmp_path}/a.txt --summary {flags}", code=None)
        return done.number("score") == 1

    return check


@pytest.mark.parametrize(
    ("expected", "answer"),
    [
        (PEAK, "Peak infected: 312,363\nPeak time: 50\n"),
        (PEAK, "peak_time = 50\npeak_infected = 312363"),
        (PEAK, "Enter beta: Enter the number of days: Peak infected: 312 363 people\nPeak day: 50\n"),
        (PEAK, "Enter beta: 0.3\nInitial infected: 200\nMax infections = 3.12363e5, day of peak = 50\n"),
        (PEAK, "Infection peaks at 312,363 on day 50.\n"),
        (PEAK, "The epidemic peaks on day 50 with 312,363 people infected. It ends on day 204.\n"),
        (PEAK, "The peak of 312363 infected occurs after 50 days.\n"),
        (PEAK, "Peak time: day 50\nPeak infected:\n312363\n"),
        (PEAK, "t,S,I,R\n0,999800,200,0\n1,999740,240,20\nPeak I = 312363 at t = 50\n"),
        (PEAK, "Enter beta: 0.3\npeak_infected peak_time\n312363 50\n"),
        ("total_infected,attack_rate\n946700,0.9467\n", "Total infected: 946,700 (94.67%)\n"),
        ("attack_rate\n0.9467\n", "Attack rate: 94,67 percent\n"),
        ("beta_star\n0.38\n", "beta = 0.5\nbeta = 0.25\nbeta* = 0.38 per day\n"),
        ("beta_star\n0.38\n", "The largest safe beta is 0.380.\n"),
        ("beta_star\n0.38\n", "Enter gamma: 0,380\n"),
        ("final_S,final_R\n5,95\n", "Final state: S = 5, I = 0, R = 95\n"),
        ("percent_infected_n,percent_infected_m\n17.5,25.7\n", "Careless infected: 25.7%\nCareful infected: 17.5%\n"),
        (ERROR, "beta: gamma: step: Greatest error: 4.25\n"),
        (ERROR, "Steps of 1 and 0.5\nError (max difference) = 4.25\n"),
        (ERROR, "Error (dt = 1 vs dt = 0.5): 4.25\n"),
        (ERROR, "The error for dt = 1 is 4.25.\n"),
        (ERROR, "Largest gap in S, I or R: 4.25\n"),
        (ERROR, "Mean error: 1.5\nMax error (S, I, R): 4.25\n"),
        (BEDS, "Capacity exceeded? Yes\nFirst exceeded on day 27\n"),
        (ENOUGH, "Exceeded: no\nFirst day exceeded: never\n"),
        ("t,S\n0,999800\n1,999740\n", "Day  Susceptible\n0  999,800\n1  999,740\n"),
        ("t,S,I\n0,999800,200\n1,999740,240\n", "Day  S  I\n0  999,800  200\n1  999,740  240\n"),
        ("t,S\n0,1.5\n1,2.25\n", "Day  Susceptible\n0  1,500\n1  2,250\n"),
        ("t,S,I\n0,9,1\n1,8,2\n", "Day,Group I,Currently susceptible,New infected\n0,1,9,0\n1,2,8,1\n"),
    ],
)
def test_a_right_answer_passes(expected, answer, passes):
    assert passes(expected, answer)


@pytest.mark.parametrize(
    ("expected", "answer"),
    [
        (PEAK, "Peak infected: 50\nPeak time: 312,363\n"),
        (PEAK, "Peak infected: 312,363\n"),
        (PEAK, "Peak infected: 312,363\nPeak time: 50\nPeak time: 51\n"),
        (PEAK, "Peak infected: 312,363\nPeak time: 50 or 51\n"),
        (PEAK, "Peak infected: 312,363\nPeak time: -50\n"),
        (PEAK, "Peak infected: 312.363\nPeak time: 50\n"),
        (PEAK, "Total infected: 312,363\nPeak time: 50\n"),
        (PEAK, "Enter the days: 50\nPeak infected: 312,363\n"),
        ("beta_star\n0.38\n", "beta = 0.38\nbeta* = 0.5\n"),
        ("beta_star\n0.38\n", "gamma = 0.38\n"),
        (ERROR, "Mean error: 4.25\nMax error: 9\n"),
        (ERROR, "Day of the largest error: 4.25\n"),
        (ERROR, "Error (dt = 4.25): 9\n"),
        (ERROR, "Error at step 3: 4.25\nMax error: 9\n"),
        (ERROR, "Error (dt = 1): 4.25\nError (dt = 0.5): 2.1\n"),
        (ERROR, "Max error in S: 4.25\nMax error in I: 9\n"),
        (ENOUGH, "Exceeded: no\nFirst exceeded: 27\n"),
        ("t,I\n0,1\n1,2\n", "Day,Not infected\n0,1\n1,2\n"),
        ("t,I_n\n0,1\n1,2\n", "Day,I_m\n0,1\n1,2\n"),
    ],
)
def test_a_wrong_answer_fails(expected, answer, passes):
    assert not passes(expected, answer)


@pytest.mark.parametrize("beta", [0.3, 0.11])
def test_a_card_is_read(beta, passes):
    line = f"capacity --beta {beta} --gamma 0.1 --theta 0.1"
    assert passes(sir(line).out, sir(f"{line} --format card").out, "--rtol 1e-5")


@pytest.mark.parametrize(
    ("expected", "answer", "is_right"),
    [
        (BEDS, "The hospitals are OVERWHELMED, first on day 27.\n", True),
        (BEDS, "Capacity is first exceeded on day 27.\n", True),
        (BEDS, "Capacity is not exceeded.\n", False),
        (ENOUGH, "Capacity is not exceeded.\n", True),
        (ENOUGH, "Exceeded: no\n", True),
        (ENOUGH, "All is well.\n", False),
        ("exceeded\ntrue\n", "exceeded\nfalse\n", False),
        ("exceeded\ntrue\n", "exceeded\nperhaps\n", False),
        ("beta,exceeded\n1,false\n2,true\n", "beta,exceeded\n1,They cope\n2,Overwhelmed!\n", True),
        ("beta,exceeded\n1,false\n2,true\n", "beta,exceeded\n1,They cope\n2,Not overwhelmed\n", False),
    ],
)
def test_a_verdict_in_words(expected, answer, is_right, passes):
    assert passes(expected, answer, WORDS) == is_right


@pytest.mark.parametrize(
    ("expected", "right", "wrong"),
    [
        (BEDS, "Capacity is exceeded: true\nFirst exceeded: 27", "Capacity isn't exceeded: true\nFirst exceeded: 27"),
        ("beta_star\n0.127\n", "Largest safe beta: 0.127", "Smallest unsafe beta: 0.127"),
        ("first_exceeded,days_exceeded\n27,61\n", "Exceeded on day 27 for 61 days", "Exceeded on day 61 for 27 days"),
        ("first_exceeded,last_exceeded\n27,87\n", "Exceeded from day 27 to day 87", "Exceeded on day 27 for 87 days"),
    ],
)
def test_small_words_decide_what_a_value_means(passes, expected, right, wrong):
    assert passes(expected, right)
    assert not passes(expected, wrong)
