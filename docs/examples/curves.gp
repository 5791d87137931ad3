# A pipe can be read only once, so it is copied to a datablock first.
set print $rows; print system("cat"); set print
set datafile separator ','
set terminal svg
set xlabel 'day'; set ylabel 'people'
plot for [name in 'S I R'] $rows using 't':(column(name)) with lines title name
