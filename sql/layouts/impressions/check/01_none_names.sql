-- The products that stand for buying nothing, if the user has named them.
set variable no_purchase_names = list_transform($no_purchase_names::varchar[], lambda x: lower(x))
