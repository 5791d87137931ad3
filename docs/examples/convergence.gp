set datafile separator ','
set terminal svg
set logscale xy
set xlabel 'dt'; set ylabel 'error'
plot '<cat' using 'dt':'error' with linespoints notitle
