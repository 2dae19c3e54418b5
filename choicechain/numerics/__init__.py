"""The mathematics, on arrays alone. State 0 is no purchase; products are 1 to n."""
