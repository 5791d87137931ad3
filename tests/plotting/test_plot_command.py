"""What `plot` does around the picture: running rows, joining files, sizes and warnings."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support.pictures import drawn_from
from support.shell import PROJECT, fresh_sh, sh

RUN = "sir simulate --beta 0.3 --gamma 0.1"
FAST = "sir simulate --tau 4 --kappa 1 --method rk45"
FIT = f"sir fit {PROJECT}/docs/examples/flu.csv --observe I=in_bed --population 763"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    "command", [FAST, "sir vaccinate --tau 0.8 --kappa 4 --nu 0.05", f"{RUN} --at 20:beta=0.15 --dt 0.5"]
)
def test_a_summary_row_is_drawn_with_its_own_peak(command):
    picture, row = drawn_from(f"{command} --summary")
    infected = picture.panels[0].curves[1]
    assert infected.y.max() == approx(float(row["peak_infected"]), rel=1e-4)
    assert infected.x[-1] == approx(float(row["end_time"]))


@pytest.mark.parametrize(
    "flags", ["--beta 0.3 --gamma 0.1", "--model seir --of E --beta 0.3 --gamma 0.1", "--model two-group --set f=0.1"]
)
def test_a_row_with_beds_is_drawn_against_them(flags):
    picture, row = drawn_from(f"sir capacity {flags} --theta 0.1")
    assert picture.panels[0].curves[0].y.max() == approx(float(row["peak_hospitalized"]))
    assert picture.hlines == [(2500, "beds = 2500")]


def test_a_close_look_at_a_long_run_is_smooth():
    picture, _ = drawn_from(f"{FAST} --days 1000 --summary", x_limits=(0, 10))
    assert np.diff(picture.panels[0].curves[1].x).max() == approx(0.05)


def test_the_run_of_beta_star_just_fills_the_beds():
    picture, _ = drawn_from("sir beta-star --beta 0.3 --gamma 0.1 --theta 0.1 --from-day 10")
    assert picture.panels[0].curves[0].y.max() == approx(2500, rel=1e-6)


def test_rows_over_time_are_named_by_their_parameters():
    picture, _ = drawn_from("printf 'beta,gamma\\n0.3,0.1\\n0.2,0.15\\n0.7,0.2\\n' | sir simulate --summary", x="t")
    assert [panel.title for panel in picture.panels][:2] == ["beta = 0.3, gamma = 0.1", "beta = 0.2, gamma = 0.15"]


def test_a_fits_row_keeps_the_time_of_its_data():
    heard = []
    fit = f"{RUN} --days 60 -c t,I | awk -F, -v OFS=, 'NR > 1 {{ $1 += 100 }} 1' | sir fit --population 1e6"
    picture, _ = drawn_from(fit, warn=heard.append)
    assert (picture.x_label, picture.panels[0].curves[0].x[0]) == ("Time", 100)
    assert "--curve" in heard[0]


def test_a_fitted_curve_shows_its_estimates():
    picture, _ = drawn_from(f"{FIT} --every 0.25", FIT)
    assert [(curve.style, len(curve.x)) for curve in picture.panels[0].curves] == [("points", 14), ("line", 53)]
    assert picture.notes[0].startswith("Fit: beta = 1.79 (1.58 to 2.03), gamma = 0.456")
    picture, _ = drawn_from(f"{FIT} --curve -c t,observed_I,fitted_I,beta,reproduction_number")
    assert picture.notes == ["Fit: beta = 1.79, R0 = 3.92"]


@pytest.mark.parametrize("kind", ["incidence", "cumulative"])
def test_every_keeps_the_fitted_counts_on_the_scale_of_the_data(kind):
    weeks = rows_of(sh(f"{RUN} --method rk45 --days 70 --every 7 -c t,incidence").out)[1:]
    counts = np.array([float(row["incidence"]) for row in weeks])
    counts = counts.cumsum() if kind == "cumulative" else counts
    table = "t,n\n" + "".join(f"{7 * week},{count}\n" for week, count in enumerate(counts, 1))
    fit = f"sir fit --observe {kind}=n --population 1e6 --gamma 0.1 --every 1"
    daily = [float(row[f"fitted_{kind}"]) for row in rows_of(sh(fit, table).out)]
    assert daily[::7] == approx(counts, rel=5e-3)
    assert counts[1] < daily[10] < counts[2]


def test_files_share_the_axes():
    picture, _ = drawn_from(RUN, "printf 'day,cases\\n0,1\\n1,5\\n'", y=("I", "cases"))
    assert [curve.label for curve in picture.legend] == ["a, Infected (people)", "b, cases"]
    assert list(picture.legend[1].y) == [1, 5]


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        (f"{FAST} | sir plot", "--every 0.05"),
        (f"{RUN} | sir plot > x.png", "-o x.png"),
        ("printf 't,S,I\\n0,#DIV/0!,10\\n1,970,20\\n' | sir plot", "line 2, column S: '#DIV/0!'"),
        ("(echo t,$(seq -s, -f c%g 13); seq -s, 14; seq -s, 2 15) | sir plot", "without c13"),
    ],
)
def test_a_picture_that_could_mislead_draws_a_warning(command, warning):
    assert warning in sh(command).err


def test_ordinary_use_draws_none():
    assert sh(f"{FAST} --every 0.05 | sir plot > x.txt; {RUN} --days 3 | sir plot").err == ""


def test_the_size_is_in_characters_or_inches():
    lines = sh(f"{RUN} | tee run.csv | sir plot --size 60x15; sir plot run.csv --size 8x5 -o p.svg").out.splitlines()
    assert (len(lines), max(map(len, lines))) == (15, 59)
    assert 'width="576pt" height="360pt"' in Path("p.svg").read_text()


def test_a_matplotlibrc_does_not_move_dates():
    Path("cases.csv").write_text("date,cases\n2020-03-01,1\n2020-03-02,5\n2020-03-09,2\n")
    sh("sir plot cases.csv -o plain.svg")
    Path("matplotlibrc").write_text("date.epoch: 0000-12-31T00:00:00\ntimezone: Pacific/Auckland\n")
    fresh_sh("sir plot cases.csv -o styled.svg")  # matplotlib reads the file as it is imported
    assert Path("styled.svg").read_text() == Path("plain.svg").read_text()


def test_files_may_call_a_compartment_by_different_names():
    Path("teacher.csv").write_text("t,S,I\n0,90,10\n1,80,20\n")
    Path("student.csv").write_text("Day,Susceptible,Infected\n0,90,10\n1,81,19\n")
    picture = sh("sir plot teacher.csv student.csv --y I").out
    assert "teacher" in picture
    assert "student" in picture


BEDS = "sir capacity --beta 0.3 --gamma 0.1 --theta 5%"


@pytest.mark.filterwarnings("ignore:.*still rising")
@pytest.mark.parametrize("output", ["--summary", "-c t,S,I,R,at", "-c t,S,I,R,beta_t"])
def test_repeated_windows_are_shaded(output):
    picture, _ = drawn_from(f"{RUN} --at '10..17 every 30:beta=0.1' --days 60 {output}")
    (panel,) = picture.panels
    assert [shade.spans for shade in panel.shades] == [((10, 17), (40, 47))]
    assert len(panel.curves) == 3


@pytest.mark.filterwarnings("ignore:.*still rising")
def test_triggered_spells_last_as_long_as_the_row_says():
    picture, row = drawn_from(f"{RUN} --at 'I>level..I<5000:r0=0.5' --set level=20000 --days 200 --summary")
    (shade,) = picture.panels[0].shades
    assert sum(end - begin for begin, end in shade.spans) == approx(float(row["days_triggered"]))


def test_a_long_schedule_is_not_shaded():
    schedule = ";".join(f"{day}:beta={0.2 + day / 1e4}" for day in range(1, 300))
    picture, _ = drawn_from(f"{RUN} --at '{schedule}' --days 300 --summary")
    assert not picture.shade_labels


@pytest.mark.parametrize(
    "flags",
    [
        "--stay 8 --delay 3",
        "--stay 8 --at 30:theta*=2",
        "--at 30:theta*=2 --stages I=3 --imports 1 --days 200",
        "--start 2020-03-01 --at 2020-04-01:beds=9000",
    ],
)
def test_the_demand_peaks_where_capacity_says(flags):
    picture, row = drawn_from(f"{BEDS} {flags}")
    assert picture.panels[0].curves[0].y.max() == approx(float(row["peak_hospitalized"]))


def test_the_line_of_the_beds_follows_their_changes():
    picture, _ = drawn_from(f"{BEDS} --at 30..50:beds=9000")
    beds = picture.panels[0].curves[1]
    assert list(np.interp([29.5, 30.5, 49.5, 50.5], beds.x, beds.y)) == [2500, 9000, 9000, 2500]
    assert not picture.hlines


def test_rows_within_a_date_keep_their_times_and_a_census_has_its_own_panel():
    picture, _ = drawn_from(f"{RUN} --start 2020-03-01 --dt 0.25 --theta 5% --stay 8 --delay 3")
    assert [len(panel.curves) for panel in picture.panels] == [3, 2]
    assert picture.dated
    assert np.diff(picture.panels[0].curves[0].x) == approx(0.25)
