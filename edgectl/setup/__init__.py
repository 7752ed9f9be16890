"""The guided set-up, as the page and `edgectl init` share it: questions, device search, readings and prices."""
