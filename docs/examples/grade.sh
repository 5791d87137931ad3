#!/bin/sh
# Usage: grade.sh FOLDER. Each student's own folder in it holds run.csv and beta_star.csv.
# Has sir grade mark the two files, and writes file,score.
set -e
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
sir simulate --beta 0.3 --gamma 0.1 -o "$work/run.csv"
sir beta-star --gamma 0.3 --theta 0.1 -c beta_star -o "$work/beta_star.csv"
cat > "$work/lab.toml" <<'END'
format = 1
task = [
    { name = "run.csv", file = "run.csv", expected = "run.csv", key = "t", rtol = 1e-4 },
    { name = "beta_star.csv", file = "beta_star.csv", expected = "beta_star.csv", tol = "beta_star=-0.005:1e-9" },
]
END
sir grade "$work/lab.toml" "$1"/*/ -c student,task,score --precision 3 --format tsv --raw-text -o "$work/marks.tsv"

echo file,score
FOLDER=$1 awk -F '\t' 'NR > 1 {
    file = ENVIRON["FOLDER"] "/" $1 "/" $2
    if (gsub(/"/, "\"\"", file) || file ~ /,/) file = "\"" file "\""
    print file "," $3
}' "$work/marks.tsv"
