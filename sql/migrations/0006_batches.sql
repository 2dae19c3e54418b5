-- Format 6. Batches of stock, exports that were pasted together, and the age of a file.

-- Null where the file has no batches, and empty where it leaves one blank. From now on a stock of
-- NaN was not counted, and an infinite one never runs out.
alter table shelf_rows add column batch varchar;

alter table receipt_rows add column batch varchar;

-- True for a line that its own file repeats, because it holds exports that overlap; otherwise null.
alter table receipt_rows add column is_pasted boolean;

-- When the content was written, as its file said when it was first seen. Null marks a load whose
-- days were settled by the rules of an earlier format, and will be again by the next run.
alter table ledger add column written_at timestamp;
