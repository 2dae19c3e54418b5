-- The few macros that are needed after loading too. Those of sql/loading/ build on them.
create or replace temp macro no_day() as date '0001-01-01';

create or replace temp macro is_null_word(word) as regexp_full_match(
    coalesce(word, ''), '(?i)|[(<]?(null|none|na|blank)[)>]?|\\n|nil|#?n/a|na[nt]|[-–—]'
);

create or replace temp macro means_no_purchase(word) as is_null_word(word)
or regexp_full_match(word, '(?i)0(\.0)?|no([-_ ]?purchase)?|nothing|false|__none__');

-- Narrower, as among products 0 and NA are more often ids.
create or replace temp macro names_no_purchase(word) as regexp_full_match(
    word,
    '(?i)[(<\[]?(none([-_ ]of[-_ ](these|them|the[-_ ]above))?|nothing|opt[-_ ]?out'
    || '|no[-_ ]?(purchase|choice|buy|sale)|outside[-_ ]?(option|good))[)>\]]?'
);

create or replace temp macro is_total(cell) as
regexp_full_match(coalesce(cell, ''), '(?i)\s*(grand |sub-?)?totals?:?\s*');

create or replace temp macro names_a_charge(cell) as regexp_full_match(
    coalesce(cell, ''),
    '(?i)\s*((dotcom )?post(age)?( (and|&) pack(ag)?ing)?|p ?& ?p|carriage|freight|tips?|gratuity'
    || '|(standard |express |local )?(shipping|delivery)( (and|&) handling)?|discount|rounding'
    || '|adjustment|gift[ _]?(card|voucher|certificate)s?|custom (amount|sale)|(bottle )?deposit'
    || '|none|donation|manual|(shipping|delivery|postage)[ _-]costs?'
    || '|(\w+[ _-]){1,2}(fees?|(sur)?charges?)|fees?|surcharge|(sales )?tax|vat)\s*'
);

-- A row that names no store is about the only one that it can be, if there is just one.
create or replace temp macro named_store(store) as
if(getvariable('sole_store') is not null and store = 'all', getvariable('sole_store'), store);

create or replace temp macro is_left_out(store, product) as (
    list_contains(getvariable('non_stores')::varchar[], store)
    or list_contains(getvariable('non_products')::varchar[], product)
) is true;
