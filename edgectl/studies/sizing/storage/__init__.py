"""Batteries for islanded homes: one in each home against one for all (Habib, chapter 4).

The thesis maximises the energy supplied less β times the battery's size (4.2), in one MILP. It gives β no value;
`--min-gain-kwh` is β. A kWh of battery's yearly cost over the worth of a kWh in an outage gives the economic size.
Once the capacity and the charge at midnight are fixed, the days are independent, so those two are searched:

1. An LP in which loads may be supplied in part gives the first size.
2. Branch and bound searches a lattice, with steps of 1 to 2% of the best day's PV energy. No battery in a range
   supplies more than the largest, or costs less than the smallest.
3. `island share`'s solver plans the days. The size is the lattice's best but for `DAY_GAP`, and for that solver's gap
   with a shared battery.

The thesis's batteries work between 10% and 90%, so its nameplate is our usable capacity over 0.8.
"""
