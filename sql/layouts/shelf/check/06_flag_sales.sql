-- One row per file whose stock is flags: its rows and sales on each side of the flag.
-- when: $has_units and has_stock()
select
    texts.load_id,
    coalesce(sum(row_count) filter (not is_in_stock), 0) as out_rows,
    coalesce(sum(row_count) filter (not is_in_stock and unit_count > 0), 0) as out_sales,
    coalesce(sum(row_count) filter (is_in_stock), 0) as in_rows,
    coalesce(sum(row_count) filter (is_in_stock and unit_count > 0), 0) as in_sales
from shelf_texts as texts
inner join amount_texts as amounts
    on
        texts.in_stock is not distinct from amounts.in_stock
        and texts.out_of_stock is not distinct from amounts.out_of_stock
        and texts.units is not distinct from amounts.units
where texts.kind = 'amounts' and amounts.fault is null and isfinite(coalesce(on_hand, 0))
group by texts.load_id
-- One store may sell out of a few fresh goods on one day. Such files are judged with the whole log.
having coalesce(bool_and(on_hand in (0, 1)), true) and out_sales >= 50
