"""The study of Arikiez, Grasso and Zito (2015), as ordinary site files and series."""
