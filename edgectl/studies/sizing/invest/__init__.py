"""When to buy how much battery, for a site that pays the market price (Habib, thesis, ch. 5).

- Price = alpha * net demand + beta, by least squares for weekdays and weekends in summer and outside it. Net demand is
  the market's demand less solar and wind. The fit stays while those three grow. The site's battery moves the price too.
- The 16 scenarios are four day types, high or low solar, and high or low wind, taken as independent. The day types'
  shares come from the calendar. k-means splits the market's days; the site's are split by energy in the same shares.
- A year's bill is a linear program. Every day starts and ends at one level. The battery does not discharge at a price
  below zero, unless the limit needs it to, so it earns nothing by burning energy. `cost_without` may pass the import
  limit at no charge.
- The purchases are that model's optimum, by Benders' decomposition. A battery is paid for as its year starts, and bills
  as it ends.

Unlike the thesis, it clusters each season on its own, has losses, and discounts the residual value from the end.
"""
