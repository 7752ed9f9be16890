"""`make bench`: speed, growth, memory and savings, measured in one run."""
