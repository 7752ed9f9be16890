"""Which homes of an island get power, and when, from the PV that they have between them (Habib).

Each day is solved on its own. Effort is counted in states, moves and nodes, so no result depends on the machine.

- No battery, up to about ten homes at the default times and 30 minutes: dynamic programming over all switches at once.
  It is exact.
- One home with a battery: dynamic programming over its switch and up to 16,000 levels of stored energy. It is exact for
  lossless batteries up to 16 kWh and data in Wh; otherwise rounding up gives the bound.
- Otherwise the LP relaxation is rounded down, and a few homes at a time are solved again by those two methods. Small or
  stubborn days get 300 nodes of branch and bound. It stops within 0.2% of the LP's bound, or when its effort is spent.
  On real days with 30 homes, 15-minute slots or a shared battery, a day takes up to 0.3 CPU s, and the gap is 0.1 to
  1.8%, at worst 3.7%.

The paper's minimum-time inequalities (7) point the wrong way, and are turned round. Its strategy A has no solution on
the six darkest days; here as many homes as possible are served on those, and they count in the mean. Ties go to more
energy and more slots. A slot in which a home draws nothing counts as supplied if the home is on. Battery losses do not
count as PV used. With a meter's export, the load is import - export + PV, so a battery's charging counts as load.

Why the figures differ from the paper's:

- Its ten homes generate 31.3% of their load, and the nine at hand 29.7%. That is about a third of the difference in
  load met under C. The rest is in PV used, and cannot be traced without customer 2.
- PV used has two published values. For the same homes and load met, Table 4.1 of Habib's thesis gives 25.8% isolated
  and 74.0% shared, each within 1.4 points of ours.
- Weights cost 0.6 to 0.8 points of load met, against 0.04 to 0.2. The paper does not say over what period it takes
  them. Weights from the whole year cost C 0.4 points.
"""
