"""Makes a table of what a program has printed: decorated rows, labelled values, sentences, and yes or no."""
