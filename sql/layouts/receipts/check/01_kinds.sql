-- What a line's or a movement's kind says. `in`, `out` and `either` are movements: to the shelf,
-- from it, and as the sign says.
create or replace temp macro kind_of(cell) as list_transform(
    [regexp_replace(lower(coalesce(cell, '')), '[^\pL]', '', 'g')],
    lambda word: case
        when regexp_full_match(word, '|order|normal|regular|item|product') then null
        when regexp_full_match(word, '(pos|cash|regular|retail)?sales?(order|invoice)?') then 'sale'
        when regexp_full_match(word, 'sold|sell|payment|checkout') then 'sale'
        when regexp_matches(word, 'void|cancel|training') then 'void'
        when regexp_full_match(word, 'rtv|return(ed)?to(vendor|supplier)|(vendor|supplier)return')
            then 'out'
        when regexp_matches(word, 'return|refund|^creditnote$') then 'return'
        when
            regexp_matches(
                word,
                'wast|spoil|damage|expir|shrink|theft|stolen|scrap|dispos|breakage|writ+en?off'
            ) or regexp_full_match(word, 'loss|lost|(stock|transfer|xfer)?out(bound|going)?')
            then 'out'
        when regexp_full_match(word, 'restock|goodsin|(stock|transfer|xfer)?in(bound|coming)?')
            then 'in'
        when regexp_matches(word, 'transfer|xfer|adjust|correction') then 'either'
        else 'other'
    end
)[1]
