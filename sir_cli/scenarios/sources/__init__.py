"""Where the values of scenarios come from: the flags alone, or a table under the flags."""
