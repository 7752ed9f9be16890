"""What a battery and more PV would save one home on the grid, and whether they pay.

1. Each purchase is planned with perfect knowledge over all days, from empty batteries. This uses the controller's own
   search and proves nothing, so with many on/off loads the bound can be off by about 2% of the bill.
2. The real controller, the backtest's `saa`, runs on stretches of two days, spread evenly over the seasons, with the
   days before as its history. Perfect knowledge runs one more day from where it left off. The cost above that of
   perfect knowledge on all three days is its loss. Both start and end alike, so stored energy is never a saving.
3. A year costs the first, plus the loss scaled to a year. Only the loss is sampled.
4. A faded battery or PV saves what a smaller one does, by interpolation on the grid of sizes. Neither is replaced, or
   worth anything after its life. The tariff stays as it is.
5. A purchase pays if its NPV beats that of nothing, of its PV alone and of its battery alone, each by more than the
   margin. Buying nothing is the first option, and is recommended if none pays.

Slots are 30 minutes, the site's if longer, or a peak price's interval. Days with gaps are left out, as are fewer than
seven between two gaps. A monthly peak price cannot be judged in two days: the stretches are then months, and a run
takes five to fifteen times as long. `cost_per_year` is the bill and the batteries' wear.

In the benchmark's part `size_storage`, the sample says that 5 kWh save 455 ± 27 a year. Run on all 365 days, the real
controller saves 459. Twelve purchases take 68 CPU s.
"""
