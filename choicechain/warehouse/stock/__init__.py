"""From stores' records of sales and stock, in any usual shape, to what was on the shelf when."""
