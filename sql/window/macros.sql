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

-- A file that names no store is about the only one that the others name, if there is just one.
create or replace temp macro named_store(store) as
if(getvariable('sole_store') is not null, getvariable('sole_store'), store);
