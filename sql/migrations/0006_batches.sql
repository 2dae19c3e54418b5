-- Format 6. Stock may be given by batch, and a stock cell need not be a number.

-- Null where the file has no batches, and empty where it leaves one blank. From now on a stock of
-- NaN was not counted, and an infinite one never runs out.
alter table shelf_rows add column batch varchar;

alter table receipt_rows add column batch varchar;
