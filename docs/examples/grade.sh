#!/bin/sh
# Usage: grade.sh FOLDER. Each student's own folder in it holds run.csv and beta_star.csv.
set -e
sir simulate --beta 0.3 --gamma 0.1 -o expected_run.csv
sir beta-star --gamma 0.3 --theta 0.1 -c beta_star -o expected_beta_star.csv

# sir check exits with 1 when someone has a wrong answer, which is no reason to stop.
grade() { sir check "$@" --summary -c file,score --no-header --precision 3 || [ $? -eq 1 ]; }

echo file,score
for student in "$1"/*/; do
    grade expected_run.csv "${student}run.csv" --key t --rtol 1e-4
    # An answer may be up to 0.005 below the true beta*, and never above it.
    grade expected_beta_star.csv "${student}beta_star.csv" --tol beta_star=-0.005:1e-9
done
