-- A load is examined whole, so once is enough for all the batches of its days.
delete from unexamined_loads
