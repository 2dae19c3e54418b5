-- On all other days the stored rows stand as they are.
set variable shares = (select if(count(*) > 0, $shares, 0) from contested_days)
