"""Plans a community under shared limits from its members' files, and values its assets.

1. Each member plans alone. No later plan may miss a task, comfort band or battery target by more than that one.
2. `joint` solves the relaxation of all homes in one model, which gives the bound and the limits' prices, and rounds
   it. At most eight homes get branch and bound. Many identical homes go in as 48 blocks.
3. The highest excess over a limit is fined above all else, and each slot's by rising steps, so that it is spread.
4. A community that is too large for one model is dealt into miniatures, each under its share of the limits.
5. `coordinate` joins miniatures, or splits blocks, by prices. Each member answers a price with a power profile, its
   cost and a bound. An LP finds the cheapest mix of all answers, and its duals are the next prices, in a trust region
   (Dantzig-Wolfe); the paper's subgradient steps swing for ever when homes are alike. The members' bounds, less the
   limits' worth, add up to a lower bound. Homes that the mix splits plan again under their share as a cap. A kWh over
   a limit is fined at eight times the highest price. The live coordinator takes only this step, as no member's
   appliances, windows or tariff leave it.
6. `finish` replans six homes at a time while the gap is over 0.5%, or the excess is more than it need be.

A gap is a share of the bills, or of 5% of their sizes where they nearly cancel. Those who give way pay more than with
no limit. Bills leave out the energy left over, so a limit that empties a battery with no `final_soc` can lower them.
"""
