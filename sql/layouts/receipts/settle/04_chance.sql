-- Whether chance would give so many doubled receipts in a row, anywhere among a store's, less than
-- once in 10,000 files. The rate is that of the other receipts, and has a beta distribution.
-- when: exists (from suspect_stores)
create or replace temp macro is_beyond_chance(run, doubled, singles) as
ln(doubled + singles + 1) + lgamma(doubled + 1 + run) - lgamma(doubled + 1)
- lgamma(doubled + singles + 10 + run) + lgamma(doubled + singles + 10) < ln(1e-4)
