# Needs --blocks, which gives each scenario an index of its own.
set print $rows; print system("cat"); set print
set datafile separator ','
set terminal svg
set xlabel 'day'; set ylabel 'infected'
stats $rows using 1 nooutput
plot for [i = 0:STATS_blocks - 1] $rows index i using 1:3 with lines title sprintf('scenario %d', i + 1)
