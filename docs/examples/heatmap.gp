# Needs three columns and --blocks, which ends each line of the grid with a blank line.
set datafile separator ','
set terminal svg
set xlabel 'tau'; set ylabel 'kappa'; set cblabel 'days to the end'
set view map
set palette cubehelix
splot '<cat' skip 1 using 1:2:3 with pm3d notitle
