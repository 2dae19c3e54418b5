-- How one cell of text is read. DuckDB's casts round 1.6 and take 01-02-24 for year 1, so each
-- is guarded by a pattern. What cannot be read is null.
create or replace temp macro assortment_id_of(products) as md5(to_json(products)::varchar)::uuid;

create or replace temp macro new_assortments(lists) as table
    select distinct on (assortment_id)
        assortment_id,
        products
    from query_table(lists)
    where assortment_id not in (select assortments.assortment_id from assortments);

create or replace temp macro has_stock() as
getvariable('has_in_stock') or getvariable('has_out_of_stock');

create or replace temp macro may_have_lines(setting) as
setting = 'sales' or (setting = 'auto' and not has_stock() and not getvariable('has_updated_at'));

-- Most ids need no cleaning, and this is many times faster than a pattern.
create or replace temp macro is_plain(cell) as strlen(cell) = length(cell) and cell >= '0'
and not (
    starts_with(cell, '=') or ends_with(cell, ' ') or ends_with(cell, chr(9))
    or ends_with(cell, chr(10)) or ends_with(cell, chr(13))
);

-- A macro's argument is copied wherever it is named, and planning the copies takes longer than
-- reading a small file. So slow branches use `tidy`, which names it once, and bind it in a lambda.
-- It is defined in readers/ids.py, as frames are cleaned by the same rule.
create or replace temp macro clean_id(cell) as if(is_plain(cell), cell, tidy(cell));

create or replace temp macro is_blank(cell) as is_null_word(tidy(cell));

create or replace temp macro is_nothing(product) as lower(trim(product)) = 'nothing';

-- NA is North America as often as it is null, so only a database's own spellings count here.
create or replace temp macro as_name(cell) as
case
    when is_plain(cell) and cell <> 'NULL' and cell <> '\N' then cell
    when tidy(cell) not in ('', 'NULL', '\N') then tidy(cell)
end;

create or replace temp macro as_product(cell) as
case
    when is_plain(cell) and cell <> '\N' then cell
    when tidy(cell) not in ('', '\N') then tidy(cell)
end;

create or replace temp macro as_visit_id(cell) as
case
    when is_plain(cell) and ascii(cell) not in (ascii('n'), ascii('N'), ascii('<'), 92) then cell
    when not is_blank(cell) then tidy(cell)
end;

-- The one rule for every id that is published. PostgreSQL takes no NUL, and a line break is the
-- mark of a stray quote.
create or replace temp macro is_bad_id(id) as regexp_matches(id, '[\x00-\x08\x0a-\x1f]');

create or replace temp macro has_mark(cell) as contains(cell, '.') or contains(cell, ',');

create or replace temp macro is_ambiguous_number(cell) as contains(
    getvariable('unsure_marks'),
    nullif(regexp_extract(tidy(cell), '^\x27?[-+−(]?[1-9]\d{0,2}([.,])\d{3}[-)]?$', 1), '')
) is true;

-- Digits in groups of three lose their separators, unless the separator is the decimal mark.
create or replace temp macro plain_number(word) as
case
    when
        getvariable('decimal_mark') is distinct from ','
        and regexp_full_match(word, '[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?')
        then replace(word, ',', '')
    when
        getvariable('decimal_mark') is distinct from '.'
        and regexp_full_match(word, '[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?')
        then replace(replace(word, '.', ''), ',', '.')
    when regexp_full_match(word, '[-+]?\d{1,3}([\pZ''’]\d{3})+([.,]\d*)?')
        then replace(regexp_replace(word, '[\pZ''’]', '', 'g'), ',', '.')
    when regexp_full_match(word, '[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?')
        then replace(word, ',', '.')
end;

-- An export may put an apostrophe before -5, lest a spreadsheet take it for a formula.
create or replace temp macro as_number(cell) as list_transform(
    [replace(ltrim(tidy(cell), chr(39)), '−', '-')],
    lambda word: try_cast(plain_number(word) as decimal(38, 12))
)[1];

create or replace temp macro as_whole_number(cell) as
case
    when not is_ambiguous_number(cell) then list_transform(
        [as_number(cell)], lambda number: if(number % 1 = 0, try_cast(number as bigint), null)
    )[1]
end;

-- In 1.200 the mark may be a decimal one or not; `weight_mark` is the file's, if that is known.
create or replace temp macro as_weight(cell) as list_transform(
    [case
        when regexp_full_match(cell, '\s*[1-9]\d{0,2}[.,]\d{3}\s*')
            then case contains(cell, getvariable('weight_mark'))
                when true then replace(cell, ',', '.')::double
                when false then regexp_replace(cell, '[.,]', '')::double
            end
        when regexp_full_match(cell, '\d+(\.\d*)?([eE][-+]?\d+)?') then try_cast(cell as double)
        when cell is not null then as_number(cell)::double
    end],
    lambda number: if(number = 0 or number between 1e-100 and 1e100, number, null)
)[1];

create or replace temp macro weight_reason(cell) as
case
    when is_blank(cell) then 'has no value for weight'
    when regexp_full_match(cell, '\s*[1-9]\d{0,2}[.,]\d{3}\s*')
        then 'has a number that could be read in two ways'
    else 'has a weight that is not a number from 0 up'
end;

-- Shops give all their guests one such word, and they are not one customer.
create or replace temp macro as_customer(cell) as list_transform(
    [as_visit_id(cell)],
    lambda id: if(
        lower(id) in ('guest', 'anonymous', 'unknown', '-1'), null, (md5_number(id) >> 64)::ubigint
    )
)[1];

-- A quantity is a flag too: yes if it is above zero.
create or replace temp macro as_flag(cell) as
case
    when regexp_full_match(cell, '(?i)[\s\pZ]*(t|true|y|yes|x|on|in[ _]stock|✓)[\s\pZ]*') then true
    when regexp_full_match(cell, '(?i)[\s\pZ]*(f|false|n|no|off|out[ _]of[ _]stock)[\s\pZ]*')
        then false
    else as_number(cell) > 0
end;

create or replace temp macro needs_date_order(cell) as
regexp_matches(cell, '^\s*\d{1,2}[-/.] ?\d{1,2}[-/.] ?(\d{2}|\d{4})(\D|$)');

-- `parts` is a date with single dashes between its parts.
create or replace temp macro as_date(parts) as
case
    when regexp_full_match(parts, '\d{4}-\d\d?-\d\d?') then try_cast(parts as date)
    when regexp_full_match(parts, '\d{8}') then try_strptime(parts, '%Y%m%d')::date
    when regexp_matches(parts, '[a-z]')
        then
            try_strptime(parts, [
                '%d-%b-%y', '%d-%b-%Y', '%d-%B-%Y', '%b-%d-%Y', '%B-%d-%Y', '%Y-%b-%d', '%d%b%Y'
            ])::date
    when getvariable('date_order') = 'dmy' then try_strptime(parts, ['%d-%m-%y', '%d-%m-%Y'])::date
    when getvariable('date_order') = 'mdy' then try_strptime(parts, ['%m-%d-%y', '%m-%d-%Y'])::date
    when getvariable('date_order') = 'ymd' then try_strptime(parts, '%y-%m-%d')::date
end;

create or replace temp macro as_clock(clock) as
case
    when clock = '' then '00:00:00'
    when regexp_matches(clock, '[ap]m$')
        then
            strftime(
                try_strptime(replace(clock, ' ', ''), ['%I:%M:%S%p', '%I:%M%p', '%I:%M:%S.%f%p']),
                '%H:%M:%S'
            )
    when regexp_full_match(clock, '\d{6}') then clock[1:2] || ':' || clock[3:4] || ':' || clock[5:6]
    when regexp_full_match(clock, '\d\d?:\d\d') then clock || ':00'
    else replace(clock, ',', '.')
end;

-- Split into date, clock and offset, and put together again as ISO 8601.
create or replace temp macro spelled_instant(word, is_shifted) as list_transform(
    [regexp_extract(
        word,
        '^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? +)?(.+?)'
        || '(?:(?:t|,? +)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?|\d{6})'
        || ' ?(?:(z|utc|gmt)?([-+]\d\d(?::?\d\d)?)?)(?:\[.*\])?)?$',
        ['calendar', 'clock', 'utc', 'shift']
    )],
    lambda found: try_cast(
        as_date(
            regexp_replace(found.calendar, '(?:(\d)(?:st|nd|rd|th))?[-/., ]+', '\1-', 'g')
        )::varchar
        || ' ' || as_clock(found.clock)
        || if(is_shifted, if(found.shift = '' and found.utc <> '', '+00', found.shift), '')
        as timestamptz
    )
)[1];

-- Unix time in seconds down to nanoseconds, compact digits, a spreadsheet's day number, or words.
create or replace temp macro worded_instant(word, is_shifted) as
case
    when regexp_full_match(word, '1\d{9}(\d{3}|\d{6}|\d{9}|\.\d+)?')
        then to_timestamp(word[1:10]::bigint)
    when regexp_full_match(word, '20\d{8}(\d\d){0,2}')
        then try_strptime(rpad(word, 14, '0'), '%Y%m%d%H%M%S')::timestamptz
    when regexp_full_match(word, '[3-5]\d{4}([.,]\d+)?')
        then (
            timestamp '1899-12-30' + to_seconds(round(replace(word, ',', '.')::double * 86400))
        )::timestamptz
    when regexp_full_match(word, '\d{4}-..-..[ T]\d\d') then try_cast(word || ':00' as timestamptz)
    else spelled_instant(lower(word), is_shifted)
end;

-- Unless `is_shifted`, any offset is passed over, as if the time had been written without it.
create or replace temp macro as_instant(cell, is_shifted) as
case
    when regexp_full_match(cell, '\d{4}-..-..[ T]..:..(:[\d.]+(Z|[-+][\d:]+| \S+/.+)?)?')
        then try_cast(if(is_shifted, cell, regexp_extract(cell, '^.{11}[\d:.]+')) as timestamptz)
    when cell is not null
        then list_transform([tidy(cell)], lambda word: worded_instant(word, is_shifted))[1]
end;

-- The first branches are there for speed.
create or replace temp macro as_time(cell, is_shifted) as coalesce(
    case
        when strlen(cell) = 19 and contains(cell, 'T') then try_strptime(cell, '%Y-%m-%dT%H:%M:%S')
        when strlen(cell) = 19 then try_strptime(cell, '%Y-%m-%d %H:%M:%S')
        when strlen(cell) = 10 then try_strptime(cell, '%Y-%m-%d')
    end,
    as_instant(cell, is_shifted)::timestamp
);

-- When something happened in a store: on the cell's own clock, unless input.timezone gives another.
create or replace temp macro as_local_time(cell) as as_time(cell, getvariable('has_timezone'));

-- When a row changed: all on one clock, so that they compare whatever their offsets.
create or replace temp macro as_updated_time(cell) as as_time(cell, true);

create or replace temp macro business_day(local_time, time_cell, folder_day) as
case
    when local_time between timestamp '1900-01-02' and timestamp '2200-01-01' then local_time::date
    when not getvariable('has_times') then coalesce(folder_day, no_day())
    when is_blank(time_cell) then folder_day
end;

-- Why a row is rejected. Each reason reads on from "line 7".
create or replace temp macro time_reason(cell) as
case
    when is_blank(cell) then 'has no date'
    when needs_date_order(cell) and getvariable('date_order') is null
        then 'has a date whose day and month could be swapped'
    else 'has a date that cannot be read'
end;

create or replace temp macro count_reason(cell, name) as
case
    when is_blank(cell) then 'has no value for ' || name
    when is_ambiguous_number(cell) then 'has a number that could be read in two ways'
    when regexp_matches(cell, '^\s*[-−]\d') then 'has a negative count of ' || name
    else 'has a count of ' || name || ' that is not a whole number below 2^63'
end;

create or replace temp macro id_reason(id, kind) as
case when is_bad_id(id) then 'has a line break or control character in a ' || kind || ' id' end;

create or replace temp macro product_reason(product) as
case
    when product is null then 'has no product'
    when product = '__none__' then 'offers a product with the reserved name __none__'
    else id_reason(product, 'product')
end;

create or replace temp macro fault(reason, value) as
case when reason is not null then struct_pack(reason := reason, value := value::varchar) end;

-- One row per load, day and segment. A row is a duplicate unless it is the first with its content,
-- and `versions` has one row per content, under the first load to bring it.
create or replace temp macro repeats_of(counted, versions, corrected) as table
    with changes as (
        select
            load_id,
            day,
            segment,
            row_count as duplicates
        from query_table(counted)
        union all
        select
            load_id,
            day,
            segment,
            -1 as duplicates
        from query_table(versions)
        union all by name
        select
            load_id,
            day,
            segment,
            corrections
        from query_table(corrected)
    )

    select
        load_id,
        day,
        segment,
        coalesce(sum(duplicates), 0) as duplicates,
        coalesce(sum(corrections), 0) as corrections
    from changes
    group by all;

-- A quantity, which may be a weight. Accounts write -2 as (2) or 2-. The first branch is there
-- for speed.
create or replace temp macro as_amount(cell) as
case
    when regexp_full_match(cell, '\d{1,15}(\.\d\d?)?') then cell::double
    when not is_ambiguous_number(cell) then list_transform(
        [regexp_replace(cell, '^\s*(?:\(([\d.,]+)\)|([\d.,]+)-)\s*$', '-\1\2')],
        lambda signed: as_number(signed)::double
    )[1]
end;

-- Stock that was not counted is NaN, and stock that never runs out is infinite.
create or replace temp macro as_stock(cell) as
case
    when is_blank(cell) then 'nan'::double
    when regexp_full_match(tidy(cell), '(?i)untracked|not[ _]tracked|unlimited|∞')
        then 'infinity'::double
    else as_amount(cell)
end;

-- NaN is greater than every number, and would win among the versions of a count.
create or replace temp macro is_counted(stock) as stock is distinct from 'nan'::double;

-- A batch that was not counted adds nothing, unless none was.
create or replace temp macro total_stock(stock) as
coalesce(round(sum(nullif(stock, 'nan'::double)), 9), max(stock));

create or replace temp macro as_batch(cell) as
if(getvariable('has_batch'), coalesce(as_name(cell), ''), null);

-- A price may carry its currency's sign or code.
create or replace temp macro as_price(cell) as list_transform(
    [regexp_replace(cell, '\p{Sc}|^\s*[A-Z]{2,3}|([A-Z]{3}|kr\.?|zł)\s*$', '', 'g')],
    lambda amount: as_amount(amount)
)[1];

-- The text of the user's own columns, by name, as numbers. Yes is 1, and other words are infinite.
create or replace temp macro as_covariates(cells) as map_from_entries(list_transform(
    map_entries(cells::map (varchar, varchar)),
    lambda entry: (entry.key, coalesce(
        as_amount(entry.value),
        as_flag(entry.value)::double,
        if(is_blank(entry.value), null, 'infinity'::double)
    ))
));

-- A spreadsheet's #N/A is a look-up that failed, which is not the same as nothing.
create or replace temp macro is_empty(cell) as is_blank(cell) and coalesce(cell, '') not like '%#%';
