-- What a reading may call, beside the macros that read cells. Most give text for text, so that a
-- cell which cannot be read is still rejected with its line.

-- A typed number 1.125 is spelt 1.1250, as the text 1.125 might be 1125.
create or replace temp macro as_text(given) as
case
    when ends_with(typeof(given), ']') then to_json(given)::varchar
    when regexp_matches(typeof(given), '^(FLOAT|DOUBLE|DECIMAL)')
        then
            regexp_replace(
                regexp_replace(given::varchar, '\.0*$|(\.\d*?[1-9])0*$', '\1'), '\.\d{3}$', '\00'
            )
    else given::varchar
end;

create or replace temp macro unsigned(cell) as regexp_replace(cell, '[-−()'']', '', 'g');

create or replace temp macro negated(cell) as
case
    when not regexp_matches(cell, '[1-9]') then cell
    when regexp_matches(cell, '[-−(]') then unsigned(cell)
    else '-' || ltrim(cell, ' +')
end;

-- For a system that writes three decimals and no thousands, so that 1.000 is one.
create or replace temp macro with_decimals(cell) as regexp_replace(cell, '[.,](\d{3})$', '.\10');

create or replace temp macro amount(cell) as coalesce(
    as_price(cell),
    if(is_blank(cell), null, error(
        '"' || cell || '" '
        || if(is_ambiguous_number(cell), 'needs input.decimal_mark', 'is not a number')
    ))
);

-- A spreadsheet may write a midnight after a date, and its first day before a time.
create or replace temp macro with_clock(calendar, clock) as
regexp_replace(trim(calendar), '[ T]00:00(:00(\.0+)?)?$', '')
|| coalesce(' ' || nullif(regexp_replace(trim(clock), '^1899-12-3[01][ T]', ''), ''), '');

create or replace temp macro label_year(label) as
try_cast(regexp_extract(label, '(19|20)\d\d') as integer);

create or replace temp macro label_number(label) as
try_cast(regexp_extract(regexp_replace(label, '(19|20)\d\d', ' '), '^\D*(\d\d?)\D*$', 1) as int);

-- The Monday of an ISO week such as 2026-W03, 202603 or "week 3, 2026".
create or replace temp macro week_start(label) as coalesce(
    case
        when
            label_number(label) between 1 and 53
            and not regexp_matches(regexp_replace(lower(label), 'week|wk|[ck]?w', ''), '[a-z]')
            then (
                date_trunc('week', make_date(label_year(label), 1, 4))::date
                + 7 * (label_number(label) - 1)
            )::varchar
    end,
    label
);

-- The first day of a month such as 2026-03, 202603 or "Mar 2026".
create or replace temp macro month_start(label) as coalesce(
    try_strptime(
        regexp_replace(trim(label), '[-/., ]+[mM]?(\d\d?)$|[-/., ]+', '-\1', 'g'),
        ['%Y-%m', '%m-%Y', '%b-%Y', '%B-%Y', '%Y-%b', '%Y-%B', '%Y%m']
    )::date::varchar,
    label
);

-- For labels that say by themselves whether they are weeks or months.
create or replace temp macro period_start(label) as
case
    when label_year(label) is null or regexp_full_match(label, '\s*\d+\s*') then label
    when contains(lower(label), 'w') then week_start(label)
    else month_start(label)
end;
