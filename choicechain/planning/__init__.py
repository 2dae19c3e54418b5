"""Which assortments to show next, and to how many visitors, to learn most."""
